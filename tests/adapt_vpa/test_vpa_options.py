"""Ageing error, logistic selectivity, and the concentration by the Laplace approximation."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

import rorqual
from rorqual.checks import self_test
from rorqual.inference.run import run
from simulators.vpa_reference import Reference
from simulators.vpa_studies import (
    CURVE,
    assert_gradient_is_exact,
    away_from_start,
    fit,
    misreading,
    series,
    simulate_stock,
    small_stock,
)

OLD_PROGRAM = Path(__file__).parents[1] / "fixtures/format-1/stan/adapt_vpa.stan"
MARGINAL = {"proportions": {"u1": "marginal"}}
LOGISTIC = {"form": "logistic", "trend": "estimated", "trend_age": 10}


@pytest.mark.slow
def test_all_three_match_the_reference(monkeypatch):
    monkeypatch.setenv("STANLI_NO_INTERPRETER", "1")
    scenario = rorqual.load_study("minke-vpa-2005").scenario("base")
    old = scenario.settings
    changes = {"commercial": {"a50": 12.0, "trend": -0.02, "trend_age": 22}, "scientific": {}}
    scenario = scenario.with_settings(
        ageing_cv=0.1,
        proportions=old.proportions.model_copy(update={"u1": "marginal"}),
        selectivity={
            name: block.model_copy(update=LOGISTIC | {"steps": []} | changes[name])
            for name, block in old.selectivity.items()
        },
    )
    problem, program, point = away_from_start(scenario)
    values = program.values(point)
    ours = dict(zip(problem.coords["component"], values["nll"], strict=True))
    assert ours == pytest.approx(Reference(scenario, problem, values).components(), rel=1e-5)
    assert_gradient_is_exact(program, point)


@pytest.mark.slow
def test_ageing_error_is_recovered_with_the_matrix_and_biased_without(tmp_path):
    """Readers who miss one layer in six, and who also scatter."""
    ages, reading = np.arange(1, 21), misreading(0.15, bias=5 / 6)
    matrix = pd.DataFrame(reading, columns=ages).assign(true_age=ages)[["true_age", *ages]]
    errors = []
    for seed in (1, 2, 3):
        stock = simulate_stock(seed, areas={"all": 1.0}, cv=0.05, reading=reading, caught=1200)
        without = fit(stock.write(tmp_path))
        with_matrix = fit(stock.write(tmp_path, ageing_error=matrix))
        assert with_matrix.converged
        found = [fitted.statistics("M") for fitted in (with_matrix, without)]
        errors.append([(own["estimate"] - stock.mortality) / own["sd"] for own in found])
    right, wrong = np.mean(errors, axis=0)
    assert abs(right) < 3 / np.sqrt(3)
    assert wrong > 10
    # The dynamics take the catch at its true ages, which are older, and its total stays.
    catch = with_matrix.problem.data["catch_at_age"][0]
    read = without.problem.data["catch_at_age"][0]
    assert catch.sum(axis=1) == pytest.approx(read.sum(axis=1))
    assert (catch @ ages).sum() / (read @ ages).sum() == pytest.approx(1.2, abs=0.03)

    simulated, truth = self_test.simulate(with_matrix, with_matrix.mode, 1)
    again = run(simulated).statistics("M")
    assert abs(again["estimate"] - truth["M"]) < 3 * again["sd"]


def test_a_dome_is_recovered(tmp_path):
    ages = np.arange(1, 21)
    dome = np.exp(-0.1 * np.maximum(ages - 10, 0)) / (1 + np.exp((4 - ages) / 1.5))
    stock = simulate_stock(1, areas={"all": 1.0}, selectivity=dome)
    fitted = fit(stock.write(tmp_path, {"selectivity": {"catch": LOGISTIC}}))
    assert fitted.converged
    for name, truth in {"a50": 4, "width": 1.5, "trend": -0.1}.items():
        found = fitted.statistics(f"selectivity_logistic[catch {name}]")
        assert abs(found["estimate"] - truth) < 3 * found["sd"] < abs(truth)


@pytest.mark.slow
def test_the_marginal_concentration_is_that_of_quadrature(tmp_path):
    stock = simulate_stock(4, range(2000, 2024), 12, {"east": 0.6, "west": 0.4}, 0.2, cv=0.08)
    fitted = fit(stock.write(tmp_path, MARGINAL))
    assert fitted.warnings == []
    mean = fitted.statistics("mean_proportion[east]")["estimate"]
    east = np.linspace(0, 1, 2001)[1:-1]

    def loss(log_concentration):
        prior = stats.beta.pdf(east, *np.exp(log_concentration) * np.array([mean, 1 - mean]))
        total = 0.0
        for year, rows in stock.surveys.groupby("year"):
            present = series(fitted, "abundance", [year]) * np.array([east, 1 - east])
            expected = present[(rows["area"] == "west").to_numpy(int)]
            each = stats.norm.pdf(np.log(rows[["estimate"]].to_numpy() / expected), 0, 0.08)
            total -= np.log(prior @ each.prod(axis=0))
        return total

    best = optimize.minimize_scalar(loss, bounds=(2, 8)).x
    found = fitted.statistics("concentration")
    assert found["estimate"] == pytest.approx(np.exp(best), rel=0.03)
    bend = (loss(best - 0.1) + loss(best + 0.1) - 2 * loss(best)) / 0.01
    assert found["sd"] / found["estimate"] == pytest.approx(bend**-0.5, rel=0.05)
    assert fitted.statistics("u1")["estimate"] == pytest.approx(found["estimate"] * mean, rel=0.003)


def test_a_concentration_with_nothing_to_explain_says_so(tmp_path):
    stock = small_stock()
    fitted = fit(stock.write(tmp_path, MARGINAL, surveys=stock.surveys.assign(cv=0.8)))
    assert fitted.converged
    assert "all but constant proportions" in " ".join(fitted.warnings)
    assert np.isnan(fitted.statistics("concentration")["sd"])


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"selectivity": {"catch": {"a50": 3.0}}}, 'a50 needs form = "logistic"'),
        ({"selectivity": {"catch": LOGISTIC | {"steps": ["1"]}}}, "has no steps or slope"),
        ({"selectivity": {"catch": LOGISTIC | {"trend_age": 12}}}, "below the oldest fitted age"),
        ({"proportions": {"u1": "marginal", "distribution": "lognormal"}}, "leave u1 out"),
    ],
)
def test_settings_that_cannot_work_are_refused(tmp_path, settings, message):
    with pytest.raises(rorqual.InputError, match=message):
        fit(small_stock().write(tmp_path, settings))


@pytest.mark.parametrize(
    "settings",
    [MARGINAL, {"selectivity": {"catch": LOGISTIC}}, {"stock_recruit": {"joint": True, **CURVE}}],
)
def test_an_edited_copy_of_the_first_release_is_refused_what_it_lacks(tmp_path, settings):
    folder = small_stock().write(tmp_path, settings)
    (folder / "mine.stan").write_text(
        OLD_PROGRAM.read_text().replace("\nmodel {", "\nmodel { target += 1;")
    )
    (folder / "study.toml").write_text(
        'stan_file = "mine.stan"\n' + (folder / "study.toml").read_text()
    )
    with pytest.raises(rorqual.InputError, match="cannot be honoured"):
        fit(folder)
