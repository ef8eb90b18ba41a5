"""Small versions of the simulations in benchmarks/calibration/checks.py."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

import rorqual
from rorqual.checks import self_test
from rorqual.checks.replicates import Origin
from rorqual.inference.run import run
from rorqual.study.config import Sampler
from simulators import calibration_designs as designs


@pytest.mark.slow
@pytest.mark.parametrize(
    ("fault", "least", "most"), [("clean", 0, 1), ("drift", 3, 4), ("unreported catch", 3, 4)]
)
def test_faults_are_flagged_and_clean_data_mostly_are_not(template_fit, fault, least, most):
    origin = Origin(template_fit("pella_tomlinson"), "embedded", 1)
    found = [designs.flags(origin, (i, fault), only="residuals")["residuals"] for i in range(4)]
    assert least <= found.count("fail") <= most


@pytest.mark.slow
@pytest.mark.parametrize("model", ["pella_tomlinson", "scaa", "adapt_vpa"])
def test_a_replicate_lands_near_its_truth_but_not_on_it(template_fit, model):
    fit = template_fit(model)
    rows = self_test.replicate(Origin(fit, "embedded", 1), (0, fit.mode))["rows"]
    assert [row[0] for row in rows] == list(fit.problem.headline)
    assert all(1e-4 < abs(estimate - truth) / sd < 4 for _, truth, estimate, sd, _, _ in rows)


@pytest.mark.slow
def test_a_replicate_by_short_chains_gives_the_interval_of_long_ones(monkeypatch):
    fit, samplers = run(rorqual.load_study("humpback-2006").scenario()), []

    def noted(origin, scenario, seed):
        samplers.append(scenario.sampler)
        return run(scenario, seed=seed)

    monkeypatch.setattr(Origin, "refit", noted)
    (task,) = self_test.tasks(fit, 1, 1).values()
    asked = replace(fit, scenario=replace(fit.scenario, sampler=Sampler(draws=1100)))
    short, long = (
        np.array([row[2:] for row in self_test.replicate(Origin(f, "embedded", 1), task)["rows"]])
        for f in (fit, asked)
    )
    assert samplers[0].chains == 2 and samplers[0].draws < 1000
    assert samplers[1] == Sampler(draws=1100)
    assert (np.abs(short - long) < 0.5 * long[:, [1]]).all()


def _judged(fit, shift, width, failed=0):
    errors = stats.norm.ppf((np.arange(100) + 0.5) / 100) * 10 + shift
    rows = [["K", 100, 100 + e, 10, 100 + e - width, 100 + e + width] for e in errors]
    records = [{"rows": [row]} for row in rows] + [{"failure": "No."}] * failed
    outcome = self_test.judge(fit, dict(enumerate(records)))
    return [v.verdict for v in outcome.verdicts], outcome.tables["self_test"].iloc[0]


def test_the_self_test_judges_bias_coverage_and_failures(template_fit):
    fit = template_fit("pella_tomlinson")
    verdicts, row = _judged(fit, 0, 19.5)
    assert verdicts == ["pass", "pass"] and row["coverage"] == 0.94
    verdicts, row = _judged(fit, 15, 60, failed=20)
    assert verdicts == ["warn", "warn"] and row["median_relative_bias"] == pytest.approx(0.15)
    assert _judged(fit, 0, 10, failed=101)[0] == ["fail", "fail"]
    assert _judged(fit, 0, np.nan)[1]["coverage"] == 0


def chance_of_ranks(stocks, widening):
    """True ranks have standard normal scores; the least of the chances of their mean and spread.

    With 24 stocks and a limit of 0.005, it finds a normal posterior twice too wide 98 times in 100.
    """
    scores = []
    for truth, draws in stocks:
        widened = np.median(draws) + widening * (draws - np.median(draws))
        scores.append(stats.norm.ppf((np.sum(widened < truth) + 0.5) / (len(draws) + 1)))
    mean, spread = stats.norm(0, len(scores) ** -0.5), stats.chi2(len(scores))
    squares = np.square(scores).sum()
    return min(mean.sf(abs(np.mean(scores))), spread.cdf(squares), spread.sf(squares))


@pytest.mark.slow
def test_ranks_of_the_truth_are_uniform_and_would_not_be_at_another_width():
    origin = Origin(run(designs.rank_design(), "mle"), "embedded", 1)
    found = [designs.truths_and_draws(origin, (index, "sir")) for index in range(24)]
    for label in ("r", "K", "N[2019]"):
        narrow, ours, wide = (
            chance_of_ranks([own[label] for own in found], x) for x in (0.5, 1, 2)
        )
        assert max(narrow, wide) < 0.005 < ours, label
