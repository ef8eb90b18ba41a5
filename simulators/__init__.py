"""NumPy references and simulated stocks, shared by the tests and the benchmarks.

None calls the product's mathematics, so that each can be held against the other. The exceptions
test a method and not a model: calibration_designs and age_pairs set up fits by the product itself.
"""
