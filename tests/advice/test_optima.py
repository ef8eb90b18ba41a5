"""Wide ranges, false optima, bounded work, and intervals that stay within their bounds."""

from dataclasses import replace

import numpy as np
import pytest

import advice_studies as studies
import rorqual
from editing import configure
from rorqual.engines import optimiser
from rorqual.inference.modes import Spread
from rorqual.inference.run import prepare, run
from rorqual.models import find_model
from rorqual.study.priors import parse_prior


def capped(scenario, cap):
    return replace(scenario, priors={"r": parse_prior(f"uniform(0, {cap})")})


@pytest.mark.parametrize("cap", [0.6, 1.2])
@pytest.mark.slow
def test_a_wide_range_gives_the_optimum_of_a_narrow_one(tmp_path, cap):
    narrow = studies.fit(tmp_path, "mle")
    wide = run(capped(narrow.scenario, cap), "mle")
    assert wide.converged and wide.statistics("r") == pytest.approx(
        narrow.statistics("r"), rel=1e-3
    )


@pytest.mark.slow
def test_stock_d_keeps_its_optimum_and_its_interval_keeps_to_the_range():
    scenario = rorqual.load_study("humpback-2006").scenario()
    usual, wide = run(scenario, "mle"), run(capped(scenario, 1), "mle")
    assert wide.statistics("K") == pytest.approx(usual.statistics("K"), rel=1e-4)
    assert wide.statistics("r")["upper"] > 0.14
    assert usual.statistics("r")["upper"] == pytest.approx(0.126)
    assert usual.statistics("MSYR")["upper"] == pytest.approx(0.126 * 2.39 / 3.39)


@pytest.mark.slow
def test_an_error_wider_than_the_range_is_a_warning(tmp_path):
    best = studies.fit(tmp_path, "mle").statistics("r")
    low, high = (best["estimate"] + side * best["sd"] / 4 for side in (-1, 1))
    fit = studies.fit(tmp_path, "mle", priors={"r": f"uniform({low}, {high})"})
    assert "standard error of r is wider than the whole range" in fit.warnings[0]
    assert [fit.statistics("r")[end] for end in ("lower", "upper")] == pytest.approx([low, high])


@pytest.mark.slow
def test_a_users_own_bounds_hold_their_interval(stock):
    source = rorqual.fit(stock, method="mle").source.text
    line = "real<lower=0, upper=1> excess = fmax(r - 0.035, 0);"
    (stock / "mine.stan").write_text(
        source.replace("generated quantities {", f"generated quantities {{{line}")
    )
    excess = rorqual.fit(configure(stock, {"stan_file": "mine.stan"}), method="mle").statistics(
        "excess"
    )
    assert excess["sd"] > excess["estimate"] > excess["lower"] == 0


@pytest.mark.slow
def test_a_search_that_cannot_end_is_stopped_and_says_so(stock, monkeypatch):
    calls = []

    def rises_for_ever(point):
        calls.append(point)
        return float(point.sum()), np.ones(2)

    assert optimiser.maximise(rises_for_ever, np.zeros(2)).exhausted and len(calls) < 1000
    monkeypatch.setattr(optimiser, "_BUDGET", 2)
    monkeypatch.setattr(optimiser, "_BUDGET_PER_PARAMETER", 1)
    fit = rorqual.fit(stock, method="mle")
    assert any("limit of the optimiser's work" in warning for warning in fit.warnings)


@pytest.mark.slow
def test_points_that_the_solver_gives_up_on_are_reported():
    scenario = capped(rorqual.load_study("humpback-2006").scenario(), 1.5)
    fit = run(
        replace(scenario, sampler=scenario.sampler.model_copy(update={"sir_points": 1024})), "sir"
    )
    assert any("solver reached the limit of its work" in warning for warning in fit.warnings)


@pytest.mark.slow
def test_chains_that_miss_part_of_the_posterior_are_noticed():
    scenario = capped(rorqual.load_study("humpback-2006").scenario(), 0.2)
    sampler = find_model(scenario.model).importance(prepare(scenario, "nuts"))
    fit = run(scenario, "sir")
    glimpse, whole = Spread.glimpsed(sampler, fit), Spread.of(fit)
    assert glimpse.missed_by(whole) is None
    slow = fit.draws("r") < np.quantile(fit.draws("r"), 0.85)
    chains = Spread({name: values[slow] for name, values in whole.values.items()})
    assert "never reached" in glimpse.missed_by(chains)
