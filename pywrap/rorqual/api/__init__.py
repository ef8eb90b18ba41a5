"""The public functions and result classes. `rorqual` itself exports them."""
