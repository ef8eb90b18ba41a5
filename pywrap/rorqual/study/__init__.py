"""study.toml, tables and scenarios in; checked data out."""
