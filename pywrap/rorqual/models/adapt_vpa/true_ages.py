"""The true ages of a catch whose ages were read with error, which the dynamics need."""

import numpy as np

# Rounds of Bayes's rule: on all years together, and then on each. More would sharpen noise too.
_POOLED_ROUNDS, _YEARLY_ROUNDS = 20, 5


def at_true_ages(read: np.ndarray, expected: np.ndarray, reading: np.ndarray) -> np.ndarray:
    """Each read age's catch, shared among the true ages by Bayes's rule. Ages are the last axis."""
    as_read = expected @ reading
    possible = as_read > 0
    ratio = np.divide(read, as_read, out=np.zeros_like(read), where=possible)
    return expected * (ratio @ reading.T) + read * ~possible


def true_catch(read: np.ndarray, reading: np.ndarray) -> np.ndarray:
    """By source, year and age. It uses no estimate: cohorts fitted to it would feed back on it."""
    pooled = read.sum(axis=1, keepdims=True)
    shape = np.ones_like(pooled)
    for _ in range(_POOLED_ROUNDS):
        shape = at_true_ages(pooled, shape, reading)
    catch = np.broadcast_to(shape, read.shape)
    for _ in range(_YEARLY_ROUNDS):
        catch = at_true_ages(read, catch, reading)
    return catch
