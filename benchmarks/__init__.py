"""Measurements too long for the tests. From the checkout: python -m benchmarks.ROOM.NAME"""
