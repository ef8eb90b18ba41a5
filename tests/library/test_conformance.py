"""Every use, over every program of the library. A new one is tested by being there.

It needs a module of its name in simulators/, with `simulate` and `log_likelihood`.
"""

import importlib
import tomllib
from functools import cache

import numpy as np
import pandas as pd
import pytest

import rorqual
from rorqual.advice import projection, rehearsal
from rorqual.api.scaffold import new_study
from rorqual.api.validation import validate
from rorqual.checks import hindcast, self_test
from rorqual.engines import choose_engine
from rorqual.inference import setup
from rorqual.inference.draws import program_of
from rorqual.inference.run import prepare, run
from rorqual.inference.vetting import log_likelihood, two_points
from rorqual.study.cut import year_columns
from rorqual.study.library import LIBRARY, library_names

pytestmark = pytest.mark.parametrize("name", library_names())


@cache
def estimate(name):
    return rorqual.fit(LIBRARY / name, method="mle")


@cache
def simulated(name):
    """Another stock than the template."""
    return importlib.import_module(f"simulators.{name}").simulate(np.random.default_rng(7))


def tables_of(name):
    files = tomllib.loads((LIBRARY / name / "study.toml").read_text())["data"]
    return {table: pd.read_csv(LIBRARY / name / file) for table, file in files.items()}


def bound(study, engine="embedded"):
    scenario = study.scenario()
    problem = prepare(scenario, "nuts")
    program = setup.build(scenario, problem, choose_engine(engine))
    return problem, program, two_points(scenario, problem, program)


@pytest.mark.slow
def test_a_copy_is_one_stan_file_and_a_study_that_validates(name, tmp_path):
    files = new_study(tmp_path, name, None, with_stan=False)
    assert [file.name for file in files if file.suffix not in (".csv", ".toml")] == [f"{name}.stan"]
    found = validate(str(tmp_path))
    assert (found.problems, found.warnings) == ([], [])
    uses = dict(found.uses)
    for use in ("residuals", "AIC, LOO, profile by component", "self-test"):
        assert uses[use] == "yes"


def test_the_likelihood_is_that_of_the_reference(name):
    stock, reference = simulated(name), importlib.import_module(f"simulators.{name}")
    problem, program, points = bound(stock.study())
    for point in points:
        values = program.values(point)
        parameters = {k: v for k, v in values.items() if not k.endswith(("_log_lik", "_expected"))}
        wanted = reference.log_likelihood(parameters, stock.tables, stock.keys.get("settings", {}))
        assert log_likelihood(problem, values) == pytest.approx(wanted, abs=1e-4, rel=1e-7)


def test_the_gradient_is_that_of_the_density(name):
    _, program, (point, other) = bound(simulated(name).study())
    step = 1e-4 * (other - point)
    up, down = (program.log_density(point + sign * step, True)[0] for sign in (1, -1))
    assert (up - down) / 2 == pytest.approx(program.log_density(point, True)[1] @ step, rel=1e-3)


@pytest.mark.cmdstan
def test_both_engines_have_one_density(name):
    _, embedded, points = bound(simulated(name).study())
    compiled = embedded.on(choose_engine("cmdstan"))
    (ours, slope), (theirs, other_slope) = (
        zip(*(own.log_density(point, True) for point in points), strict=True)
        for own in (embedded, compiled)
    )
    assert np.diff(ours) == pytest.approx(np.diff(theirs), rel=1e-6, abs=1e-6)
    assert np.array(slope) == pytest.approx(np.array(other_slope), rel=1e-5, abs=1e-5)


@pytest.mark.slow
def test_the_order_of_the_rows_changes_nothing(name):
    study = rorqual.load_study(LIBRARY / name)
    shuffled = {k: frame.sample(frac=1, random_state=1) for k, frame in tables_of(name).items()}
    (_, program, points), (_, other, _) = bound(study), bound(study.with_changes(shuffled))
    assert other.log_density(points[0], True)[0] == pytest.approx(
        program.log_density(points[0], True)[0], rel=1e-9
    )


@pytest.mark.slow
def test_a_peel_is_the_fit_of_tables_cut_by_hand(name):
    study, last = rorqual.load_study(LIBRARY / name), estimate(name).problem.last_data_year - 3
    cut = {
        table: frame[(frame[year_columns(frame)] <= last).all(axis=1)]
        for table, frame in tables_of(name).items()
        if table != "covariates"
    }
    by_hand = rorqual.fit(study.with_changes(cut), method="mle")
    peel = rorqual.fit(study.with_changes(settings={"last_data_year": last}), method="mle")
    assert peel.problem.last_data_year <= last
    pd.testing.assert_frame_equal(peel.summary(), by_hand.summary(), rtol=1e-6)


def test_what_a_hindcast_holds_out_has_no_effect(name):
    fit = estimate(name)
    for data in (own for own in fit.problem.observations if own.kind != "composition"):
        year = data.rows["year"].max()
        if year == data.rows["year"].min():
            continue
        scenario = hindcast.held_out(fit.scenario, year, data.name, False)
        frame = scenario.tables[data.name].frame
        is_later = frame[year_columns(frame)].max(axis=1) >= year
        changed = frame.assign(**{data.column: frame[data.column] + is_later})
        levels = []
        for own in (scenario, scenario.with_table(data.name, changed)):
            program = setup.build(own, prepare(own, "mle"))
            levels.append([program.log_density(fit.mode + x, True)[0] for x in (0, -0.01)])
        assert np.diff(levels[0]) == pytest.approx(np.diff(levels[1]), abs=1e-8)


@pytest.mark.slow
def test_the_checks_see_every_table(name):
    fit = estimate(name)
    wanted = [own for own in fit.problem.observations if own.name != "catches"]
    residuals = fit.residuals()
    assert list(residuals["data"].unique()) == [own.name for own in fit.problem.observations]
    assert (residuals["residual"].pow(2).groupby(residuals["data"]).mean() < 4).all()
    checks = rorqual.check(fit, ["residuals", "retrospective", "profile"], peels=[4])
    assert {own.name for own in wanted} <= set(checks.tables["residual_series"]["data"])
    assert len(checks.tables["retrospective"])
    parts = checks.tables["profile"]["component"]
    assert all(parts.str.startswith(own.name).any() for own in wanted if len(own.rows) > 3)


def test_the_self_test_draws_every_table_anew(name):
    fit = estimate(name)
    scenario, truth = self_test.simulate(fit, fit.mode, seed=3)
    again = run(scenario, "mle", follow_ups=False)
    for old, new in zip(fit.problem.observations, again.problem.observations, strict=True):
        assert np.mean(old.rows["observed"] != new.rows["observed"]) > 0.5
    assert truth == pytest.approx(dict(fit.table.loc[list(truth), "estimate"]))
    assert again.converged


@pytest.mark.slow
def test_the_projection_follows_the_fit(name, monkeypatch):
    monkeypatch.setattr(rehearsal, "_NOISY_DRAWS", 150)
    fit = estimate(name)
    future = projection.future_of(fit, None)
    points = np.tile(fit.mode, (20, 1))
    part = projection.Part(fit, 1, future, points, [], [])
    size = projection.present_size([part], future.terms.first_year, 1)
    options = [np.zeros(6), np.full(6, 0.02 * size)]
    assert rehearsal.rehearse(fit, future, points, options, seed=1) == []
    free, fished = (projection.run_option(part, future.terms.first_year, c, 1) for c in options)
    assert fished["catch"] == pytest.approx(np.tile(options[1], (20, 1)))
    assert np.median(fished["abundance"][:, -1] / free["abundance"][:, -1]) < 0.97


@pytest.mark.slow
def test_the_default_fit_converges_and_serves_every_use(name, tmp_path, monkeypatch):
    monkeypatch.setattr("rorqual.api.limits._DRAWS", 100)
    fit = rorqual.fit(LIBRARY / name)
    assert fit.converged, fit.warnings
    truth = importlib.import_module(f"simulators.{name}")
    if getattr(truth, "MAKES_THE_TEMPLATE", True):
        for label, value in truth.simulate(np.random.default_rng(1)).truth.items():
            row = fit.table.loc[label]
            assert abs(row["estimate"] - value) < 4 * row["sd"], label

    fit.save(tmp_path)
    saved = rorqual.load_fit(tmp_path)
    pd.testing.assert_frame_equal(saved.residuals(), fit.residuals())
    assert program_of(saved).size == program_of(fit).size
    page = (tmp_path / "report.html").read_text()
    assert all(own.title in page for own in fit.problem.observations)
    terms = saved.to_arviz().log_likelihood
    assert set(terms.data_vars) == {own.name for own in fit.problem.observations}
    checks = rorqual.check(saved, ["convergence", "residuals", "prior-sensitivity"])
    assert set(checks.tables["predictive"]["data"]) <= set(terms.data_vars)

    limits = rorqual.limits(saved)
    assert len(limits.replacement_yields) == max(len(projection.stocks_of(fit)), 1)
    size = limits.replacement_yields["estimate"].abs().sum()
    ahead = rorqual.project(
        saved, [0, size], abundance=1, draws=100, last_year=fit.problem.last_data_year + 5
    )
    assert (ahead.decisions["probability_above"] == 1).all()
    assert not ahead.decisions["warning"].any()
    ahead.save(tmp_path / "projection")
