"""The contract: any Stan program is a model, by the names that it declares."""
