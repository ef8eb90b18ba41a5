"""Can this fit be trusted? Short functions of a fit that work for every model."""
