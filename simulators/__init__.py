"""NumPy references and simulated stocks, shared by the tests and the benchmarks.

Nothing here calls the product's mathematics, so that each can be held against the other.
"""
