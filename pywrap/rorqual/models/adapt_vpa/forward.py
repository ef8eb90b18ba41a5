"""Numbers at age from recruitment, for results that Stan does not keep with every draw."""

import numpy as np


def first_year_numbers(recruits: np.ndarray, rate: np.ndarray, n_earlier: int) -> np.ndarray:
    """By stock and age, from recruits by stock and cohort and M by stock and age."""
    return recruits[:, n_earlier - np.arange(rate.shape[1])] * np.exp(rate - rate.cumsum(axis=1))


def one_year_on(
    numbers: np.ndarray, catch: np.ndarray, rate: np.ndarray, recruits: np.ndarray
) -> np.ndarray:
    survivors = np.maximum(numbers - catch, 0) * np.exp(-rate)
    return np.column_stack([recruits, survivors[:, :-1]])


def numbers_at_age(recruits: np.ndarray, rate: np.ndarray, catch: np.ndarray) -> np.ndarray:
    """By stock, year and age, like `catch`."""
    n_earlier = recruits.shape[1] - catch.shape[1]
    numbers = [first_year_numbers(recruits, rate, n_earlier)]
    for year in range(1, catch.shape[1]):
        entering = recruits[:, n_earlier + year]
        numbers.append(one_year_on(numbers[-1], catch[:, year - 1], rate, entering))
    return np.stack(numbers, axis=1)
