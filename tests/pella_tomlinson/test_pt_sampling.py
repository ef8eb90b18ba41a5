"""What makes NUTS fast must leave the posterior as it is."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pt_reference as reference
import pytest
from scipy import stats
from test_pt_fits import assert_same_posterior

import rorqual
from rorqual.engines import choose_engine
from rorqual.inference import setup
from rorqual.inference.nuts import fit_nuts
from rorqual.inference.run import prepare
from rorqual.inference.second_opinion import second_opinion
from rorqual.models import find_model

CATCHES = np.where(np.arange(60) < 15, 860.0, 0)
SEEN = np.arange(19, 60, 4)
INDEX = reference.trajectory(10_000, 0.1, CATCHES)[SEEN] * np.exp(0.1 * np.cos(2.0 * SEEN))


def recovered(priors=None, first_seen=0, **keys):
    """Back at K by its one estimate, in year 59."""
    tables = {
        "catches": {"year": 1950 + np.arange(60), "catch": CATCHES},
        "abundance": {"year": [2009], "estimate": 10_000, "cv": 0.15},
        "indices": {"year": 1950 + SEEN[first_seen:], "value": INDEX[first_seen:], "cv": 0.1},
    }
    return rorqual.new_study(
        "pella_tomlinson",
        {name: pd.DataFrame(table) for name, table in tables.items()},
        priors={"r": "uniform(0, 0.12)"} | (priors or {}),
        settings={"index_error": "given"} | keys.pop("settings", {}),
        **keys,
    )


@pytest.fixture(scope="module")
def fits():
    return [rorqual.fit(recovered(), method=method) for method in ("nuts", "sir")]


@pytest.mark.slow
def test_a_recovered_stock_samples_well_under_the_same_prior(fits):
    nuts, sir = fits
    assert nuts.problem.data["pinned_year"] < 55 and nuts.sample_stats["n_steps"].mean() < 8
    assert_same_posterior(nuts, sir, ["r", "K", "N_min", "N[2009]", "depletion[2009]"])
    np.testing.assert_allclose(np.exp(nuts.draws("log_N_target")), nuts.draws("N[2009]"))
    assert set(nuts.summary().index) == set(sir.summary().index)


@pytest.mark.parametrize("depensation", [0, 0.25])
def test_the_density_along_an_earlier_year_has_its_jacobian(depensation):
    prior = {"target": "lognormal(log(9000), 0.3)"}
    scenario = recovered(prior, settings={"depensation": depensation}).scenario()
    problem = prepare(scenario.with_settings(solver_steps=12), "nuts")
    program, pinned, gaps = setup.build(scenario, problem), problem.data["pinned_year"] - 1, []
    assert pinned < 55
    for r, share in [(0.06, 1), (0.1, 0.7), (0.11, 1.2)]:
        goal = share * np.exp(problem.start["log_N_pinned"])
        numbers, moved = (
            reference.backwards(r, goal * factor, pinned, CATCHES, depensation=depensation)
            for factor in (1, 1 + 1e-6)
        )
        expected = reference.abundance_log_likelihood(10_000, 0.15, numbers[59])
        expected += reference.index_log_likelihood(INDEX, numbers[SEEN], np.full(len(SEEN), 0.1))
        expected += stats.lognorm.logpdf(numbers[59], 0.3, scale=9000)
        expected += np.log(moved[59] - numbers[59])
        point = program.point({"r": r, "log_N_pinned": np.log(goal)})
        value, gradient = program.log_density(point, jacobian=False)
        gaps.append(value - expected)
        ends = [
            program.log_density(point + x, False)[0] for x in np.kron(np.eye(2), [[1], [-1]]) / 1e4
        ]
        np.testing.assert_allclose(gradient, 5e3 * np.subtract(ends[::2], ends[1::2]), rtol=2e-3)
    assert np.ptp(gaps) < 1e-4


def test_chains_that_stay_on_one_side_of_recovery_have_not_converged(fits):
    nuts, sir = fits
    sampler = find_model("pella_tomlinson").importance(nuts.problem)
    assert second_opinion(nuts, sampler, lambda: sir, may_switch=True) is nuts and nuts.converged
    lowest = np.minimum(nuts.posterior["N_min"], np.median(nuts.draws("N_min")))
    stuck = replace(nuts, posterior=nuts.posterior | {"N_min": lowest}, findings=[])
    assert not second_opinion(stuck, sampler, lambda: sir, may_switch=False).converged
    assert "of the posterior lies at values of N_min" in stuck.warnings[0]


@pytest.mark.slow
def test_a_stock_that_no_survey_saw_rise_is_said_to_have_two_modes():
    fit = rorqual.fit(recovered(first_seen=4, sampler={"chains": 2, "draws": 100}))
    assert not fit.converged and any("two modes" in warning for warning in fit.warnings)
    assert "Use the method sir" in (text := " ".join(fit.warnings)) and "Raise warmup" not in text
    short = rorqual.fit(recovered(sampler={"chains": 2, "draws": 50}))
    assert not short.converged and not any("two modes" in warning for warning in short.warnings)


@pytest.mark.slow
def test_the_default_run_turns_to_sir_for_two_modes_and_says_so():
    fit, by_sir = (rorqual.fit(recovered(first_seen=4), method=own) for own in (None, "sir"))
    assert fit.converged and fit.method == "sir" and "two modes" in fit.notices[-1]
    np.testing.assert_array_equal(fit.draws("r"), by_sir.draws("r"))


def test_a_start_for_the_target_is_still_honoured():
    study = recovered(start={"log_N_target": 30.0})
    assert prepare(study.scenario(), "nuts").data["pinned_year"] == 60
    with pytest.raises(rorqual.InputError, match="outside its bounds"):
        rorqual.fit(study, method="mle")


@pytest.mark.slow
@pytest.mark.parametrize(("has_index", "runs"), [(False, 1), (True, 2)])
def test_too_few_steps_are_made_good_or_else_sampled_again(has_index, runs, monkeypatch):
    """Without an index the density does not feel the solver's miss."""
    study = recovered(sampler={"chains": 2, "draws": 100}, start={"log_N_pinned": 9.2})
    scenario = study.scenario().with_settings(shown_only=[] if has_index else ["index"])
    problem = prepare(scenario.with_settings(solver_steps=14), "nuts")
    poor = {"guess_weights": 0.7 * problem.data["guess_weights"]}
    problem = replace(problem, data=problem.data | poor, shortcut={"solver_steps": 2})
    engine, unsolved = choose_engine("embedded"), []
    sample = engine.sample

    def counted(program, sampling):
        chains = sample(program, sampling)
        unsolved.append(1 - program.split(chains.outputs)["is_solved"].mean())
        return chains

    monkeypatch.setattr(engine, "sample", counted)
    draws = fit_nuts(scenario, problem, engine, 1, None).pooled
    assert len(unsolved) == runs and unsolved[0] > 0.5
    for r, numbers in zip(draws["r"][::20], draws["N"][::20], strict=True):
        np.testing.assert_allclose(numbers, reference.backwards(r, numbers[59], 59, CATCHES), 1e-5)
