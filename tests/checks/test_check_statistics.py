"""The arithmetic of the checks, against examples worked by hand."""

import itertools
import math

import numpy as np
import pytest

from rorqual.checks import statistics
from rorqual.checks.verdicts import grade_p
from rorqual.inference.draws import replicate_seed


def test_rho_is_the_mean_relative_difference():
    # (0.1 - 0.1 + 0.3) / 3
    assert statistics.mohns_rho([110, 180, 65], [100, 200, 50]) == pytest.approx(0.1)


def test_mase_is_the_error_over_that_of_no_change():
    # Errors 1, 1 and 2, against changes of 2, 2 and 4.
    assert statistics.mase([12, 14, 10], [11, 15, 12], [10, 12, 14]) == pytest.approx(0.5)
    assert math.isnan(statistics.mase([3, 3], [2, 4], [3, 3]))


def test_runs_by_hand():
    # Of the 252 orders of five of each sign, 2 have two runs and 8 have three.
    runs = statistics.runs_test([1, 2, -1, -2, -1, -3, -1, 0, 1, 2, 1])
    assert (runs.count, runs.expected) == (3, 6)
    assert runs.p == pytest.approx(10 / 252)


def test_runs_agree_with_counting_every_order():
    orders = [
        np.where(np.isin(range(10), up), 1, -1) for up in itertools.combinations(range(10), 4)
    ]
    counts = np.array([len(list(itertools.groupby(order))) for order in orders])
    for order, count in zip(orders, counts, strict=True):
        assert statistics.runs_test(order).p == pytest.approx(np.mean(counts <= count))


def test_a_runs_test_that_could_not_fail_gives_no_p_value():
    assert math.isnan(statistics.runs_test([1, 1, 1, -1, -1, -1]).p)
    assert statistics.runs_test([1] * 8).p == pytest.approx(2 / 256)


def test_sdsr_and_trend_by_hand():
    # With two degrees of freedom the chance of exceeding x is exp(-x / 2).
    assert statistics.sdsr([1, -3]) == pytest.approx((math.sqrt(5), math.exp(-5)))
    # The slope is 1 with a standard error of 1 / sqrt(2).
    assert statistics.trend_test([2000, 2001, 2002], [-1, 0, 1]) == pytest.approx((1, math.erfc(1)))


def test_the_autocorrelation_test_has_its_stated_size():
    # Steps of 1 against a sum of squares of 17.5.
    assert statistics.autocorrelation_test(range(6))[0] == pytest.approx(1 - 5 / 17.5 / 2)
    for n in (6, 20):
        noise = np.random.default_rng(1).standard_normal((4000, n))
        p = np.array([statistics.autocorrelation_test(row)[1] for row in noise])
        assert np.mean(p < 0.05) == pytest.approx(0.05, abs=0.012)


def test_only_a_p_value_that_survives_all_the_tests_fails():
    assert [grade_p(p, 10) for p in (0.004, 0.04, 0.06)] == ["fail", "warn", "pass"]


def test_seeds_differ_by_run_and_by_index():
    assert len({replicate_seed(seed, index) for seed in range(30) for index in range(30)}) == 900
