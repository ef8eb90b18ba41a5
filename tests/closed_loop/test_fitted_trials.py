"""Fits as the stock of a trial."""

from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np
import pytest

import rorqual
from editing import replace_in
from rorqual.advice import projection
from rorqual.api.scaffold import new_study, template_of
from rorqual.closed_loop import fitted_stocks, loop
from rorqual.closed_loop.plan import Constant, Fitted
from rorqual.inference.draws import program_of, replicate_seed
from rorqual.models import model_names
from rorqual.models.base import BY_STOCK, PROJECTED, Finding
from rorqual.study.library import LIBRARY, library_names

GENERAL = [name for name in model_names() if name != "stan"]
TEMPLATE = template_of("pella_tomlinson")
STEP = "return N + r * N .* (1 - pow(N / K, shape)) - catches;"


def posterior(**keys):
    study = rorqual.load_study(TEMPLATE)
    return rorqual.fit(study.with_changes(**keys), method="sir")


@cache
def production():
    return posterior()


def edited(folder, *changes):
    new_study(folder, "plain_production", None, with_stan=False)
    for old, new in changes:
        replace_in(folder / "plain_production.stan", old, new)
    return rorqual.fit(folder, method="mle")


def run(fit, rule, replicates=10, years=12, **keys):
    trials = {"t": {"stock": fit} | keys}
    return rorqual.trials(rules={"r": rule}, trials=trials, replicates=replicates, years=years)


def final(result):
    return result.replicates["final_depletion"].to_numpy()


@pytest.fixture
def at_the_estimate(monkeypatch):
    """Draws and the proof of the projection have tests of their own, and cost much."""

    def around(fit, future, draws, seed):
        return fit.mode + np.linspace(0, 0.002, draws)[:, None], [], []

    monkeypatch.setattr(projection, "_around_estimate", around)
    monkeypatch.setattr(projection, "prove", lambda *arguments: [])


@pytest.mark.slow
@pytest.mark.parametrize("name", [*GENERAL, *library_names()])
def test_under_a_constant_catch_the_loop_is_the_projection(name, template_fit, at_the_estimate):
    fit = template_fit(name) if name in GENERAL else rorqual.fit(LIBRARY / name, method="mle")
    trial, future = Fitted(stock="fit"), projection.future_of(fit, None)
    (stock,), _ = fitted_stocks.fitted_stocks({"": (fit, 1)}, trial, 8, 3, 5, is_surveyed=True)
    assert stock.replay.copy is not None
    catch = 0.01 * stock.start(range(3), None).surveyed[0, 0]
    rule = Constant(rule="constant", catch=float(catch))
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(loop.rules, "period", lambda *arguments: 3)
        paths = loop.run_task(loop.Task("", "", trial, rule, stock, range(3), 5))

    program = program_of(fit, None, **future.under(np.full(8, catch)))
    values = program.split(program.outputs(stock.points[2:], replicate_seed(5, 2)))
    wanted = {key: values[key] for key in (*PROJECTED, *BY_STOCK) if key in values}
    wanted = future.arrange(wanted) if future.arrange else wanted
    numbers = wanted["projected_abundance"]
    depletion = wanted.get("projected_depletion", numbers / numbers[:, 0])
    assert paths["depletion"][2] == pytest.approx(depletion[0], rel=1e-10)
    assert paths["taken"][2] == pytest.approx(wanted["projected_catch"][0], rel=1e-10)
    if projection.stocks_of(fit):
        assert paths["stock_taken"][2] == pytest.approx(wanted["projected_stock_catch"][0])


@pytest.mark.slow
def test_a_saved_fit_gives_the_numbers_of_project(tmp_path):
    production().save(tmp_path, report=False)
    result = run(tmp_path, {"rule": "constant", "catch": 150}, 60, protection_years=2)
    ahead = rorqual.project(production(), 150, first_year=2023, last_year=2035, draws=60)
    ours = result.trajectories.query("quantity == 'depletion'").set_index("year")["median"]
    theirs = ahead.trajectories.set_index("year")["depletion"]
    assert ours.index[0] == 2023
    assert ours.to_numpy() == pytest.approx(theirs[ours.index].to_numpy(), rel=1e-10)


def test_the_first_limits_are_those_of_limits():
    for rule in ({"rule": "cla", "quantile": 0.7}, {"rule": "pbr", "max_growth": 0.06}):
        limit = rorqual.limits(TEMPLATE, **rule).limits["limit"].iloc[0]
        catches = run(production(), rule).trajectories.query("quantity == 'catch'")
        assert catches["median"].iloc[0] == pytest.approx(limit, rel=0.005)
        assert catches["lower"].iloc[-1] < catches["upper"].iloc[-1]


@pytest.mark.slow
def test_a_pool_shares_the_replicates_by_weight(tmp_path):
    slow = posterior(priors={"r": "uniform(0, 0.002)"})
    rorqual.pool({"a": production(), "b": slow}, [3, 1]).save(tmp_path, report=False)
    rule = {"rule": "constant", "catch": 50}
    apart = [final(run(production(), rule, 30)), final(run(slow, rule, 10))]
    assert final(run(tmp_path, rule, 40)) == pytest.approx(np.concatenate(apart))


def test_an_edit_to_the_step_moves_the_trial(tmp_path, at_the_estimate):
    """It acts only after the data, and the second copy needs its catches as data."""
    rule, late = {"rule": "pbr"}, STEP[:-1] + " - 0.05 * N .* in_years(year, 66, 999);"
    as_data = ("transformed data {", "transformed data { real all = sum(future_catch);")
    plain, changed, slow = (
        final(run(edited(tmp_path / str(at), *edits), rule, 2))
        for at, edits in enumerate([[], [(STEP, late)], [(STEP, late), as_data]])
    )
    assert (changed < 0.8 * plain).all()
    assert slow == pytest.approx(changed, rel=1e-9)


def test_a_projection_that_looks_ahead_is_refused(tmp_path, at_the_estimate):
    peek = (
        "real now = projected_abundance[y];",
        "real now = projected_abundance[y] - mean(future_catch);",
    )
    with pytest.raises(rorqual.InputError, match=r"trial 't': .* once later catches change"):
        run(edited(tmp_path, peek), {"rule": "pbr"})


@pytest.mark.parametrize("saved", [None, "format-1", "release-2"])
def test_surveys_of_a_catch_at_age_fit_count_ages_1_plus(saved, template_fit, at_the_estimate):
    fixtures = Path(__file__).parents[1] / "fixtures"
    fit = rorqual.load_fit(fixtures / saved / "scaa" / "fit") if saved else template_fit("scaa")
    seen = []
    run(fit, lambda history: seen.append(history) or 0, 1, 3, survey_interval=1, true_survey_cv=0)
    ages = program_of(fit).values(fit.mode)["final_numbers"]
    estimate = seen[-1].estimates[seen[-1].survey_years == seen[0].year]
    assert estimate == pytest.approx([ages[1:].sum()])


@pytest.mark.parametrize("fault", [{"capacity_ratio": 0.5}, {"event_rate": 0.02}, {"msyr": 0.01}])
def test_a_fault_that_a_fit_cannot_have_is_refused_by_name(fault):
    with pytest.raises(
        rorqual.InputError, match=f"trials.t.{next(iter(fault))} cannot be honoured"
    ):
        run(production(), {"rule": "pbr"}, **fault)


def test_an_unconverged_fit_is_flagged_everywhere(tmp_path):
    fit = replace(production(), findings=[Finding("It is stuck.", failure=True)])
    result = run(fit, {"rule": "pbr"})
    result.save(tmp_path)
    assert not result.converged
    assert "did not converge" in repr(result)
    for file in tmp_path.glob("trials*"):
        text = file.read_text(encoding="utf-8")
        is_table = file.suffix == ".csv"
        assert text.endswith(",False\n") if is_table else "converge" in text.lower(), file.name
