"""Stocks that grow as fast as seals, against a grid that shares no code with the package."""

import numpy as np
import pandas as pd
import pt_reference as reference
import pytest

import rorqual
from rorqual.inference import setup
from rorqual.inference.run import prepare

YEARS, SEEN = 80, np.arange(32, 80, 6)


def catches(harvest):
    """A fifth a year for 10 years and a quarter for 20, then a steady share."""
    numbers, taken = 50_000.0, []
    for rate in [0.2] * 10 + [0.27] * 20 + [harvest] * (YEARS - 30):
        taken.append(round(rate * numbers))
        numbers += 0.2 * numbers * (1 - (numbers / 50_000) ** 2.39) - taken[-1]
    return np.array(taken, dtype=float)


def seal(harvest=0.0, largest_r=0.35, seen=SEEN, **keys):
    observed = reference.trajectory(50_000, 0.2, catches(harvest))[seen]
    tables = {
        "catches": pd.DataFrame({"year": 1940 + np.arange(YEARS), "catch": catches(harvest)}),
        "abundance": pd.DataFrame(
            {"year": 1940 + seen, "estimate": observed * np.exp(0.1 * np.cos(seen)), "cv": 0.15}
        ),
    }
    priors = {"r": f"uniform(0, {largest_r})"}
    return rorqual.new_study("pella_tomlinson", tables, priors=priors, **keys)


def grid(study):
    """The cells' r, K, log-likelihood and weight. K runs up from the least that survives."""
    tables, prior = study.scenario().tables, study.scenario().priors["r"]
    taken, rows = tables["catches"].frame["catch"].to_numpy(), tables["abundance"].frame
    r, at = np.linspace(0, prior.upper, 401)[1::2, None], rows["year"].to_numpy() - 1940

    def paths(capacity):
        path = [capacity]
        for catch in taken[: at[-1]]:
            path.append(
                np.fmax(path[-1] * (1 + r - r * (path[-1] / capacity) ** 2.39) - catch, 1e-9)
            )
        return np.log(path)[at]

    low, high = np.full_like(r, 1e4), np.full_like(r, 1e6)
    for _ in range(50):
        dies = paths(middle := (low + high) / 2)[-1] < 0
        low, high = np.where(dies, middle, low), np.where(dies, high, middle)
    edges = high * (1 + np.append(np.geomspace(1e-10, 0.01, 300), np.linspace(0.011, 2, 200)))
    capacity, observed = (edges[:, 1:] + edges[:, :-1]) / 2, np.log(rows["estimate"].to_numpy())
    fit = -0.5 * np.sum(((paths(capacity).T - observed).T / 0.15) ** 2, axis=0)
    spans = np.diff(paths(edges)[-1].clip(observed[-1] - 0.6, observed[-1] + 0.6), axis=1)
    weight = np.abs(spans) * np.exp(fit - fit.max())
    return {"r": r + 0 * capacity, "K": capacity, "fit": fit, "weight": weight / weight.sum()}


def assert_matches(fit, cells):
    assert fit.converged, fit.warnings
    for name in ("r", "K"):
        mean = np.sum(cells["weight"] * cells[name])
        sd = np.sqrt(np.sum(cells["weight"] * (cells[name] - mean) ** 2))
        assert fit.draws(name).mean() == pytest.approx(mean, abs=0.12 * sd)
        assert fit.draws(name).std() == pytest.approx(sd, rel=0.12)


@pytest.mark.slow
@pytest.mark.parametrize(("harvest", "largest_r"), [(0, 0.5), (0.06, 0.35)])
def test_every_method_fits_a_stock_that_has_levelled_off(harvest, largest_r):
    cells = grid(study := seal(harvest, largest_r))
    for method in ("nuts", "sir"):
        assert_matches(fit := rorqual.fit(study, method=method), cells)
    # Stan, which projects, finds the same stocks from sir's draws.
    program = setup.build(fit.scenario, fit.problem)
    for draw in range(0, 5000, 250):
        point = program.point(
            {name: fit.posterior[name][0, draw] for name in ("r", "log_N_pinned")}
        )
        again = program.split(program.outputs(point[None]))
        assert again["N_min"][0] == pytest.approx(fit.draws("N_min")[draw], rel=1e-4)
    optimum = rorqual.fit(study, method="mle")
    best = cells["r"].flat[cells["fit"].argmax()]
    assert optimum.converged and optimum.table.loc["r", "estimate"] == pytest.approx(
        best, abs=0.003
    )


def test_the_jacobian_holds_where_a_stock_overshoots():
    scenario = seal(0.06, 0.6, settings={"solver_steps": 30}).scenario()
    problem = prepare(scenario, "nuts")
    program, pinned, gaps = setup.build(scenario, problem), problem.data["pinned_year"] - 1, []
    rows, taken = scenario.tables["abundance"].frame, catches(0.06)
    for r, share in [(0.2, 1), (0.35, 0.9), (0.45, 1), (0.55, 1)]:
        goal = share * np.exp(problem.start["log_N_pinned"])
        numbers, moved = (reference.backwards(r, goal * x, pinned, taken) for x in (1, 1.0002))
        point = program.point({"r": r, "log_N_pinned": np.log(goal)})
        own = program.split(program.outputs(point[None]))
        np.testing.assert_allclose(own["N"][0, :YEARS], numbers[:YEARS], rtol=1e-5)
        back = reference.backwards(r, goal / 1.0002, pinned, taken)
        rise = np.log(np.log(moved[SEEN[-1]] / back[SEEN[-1]]))
        wall = -0.5 * ((own["log_N_target"] - own["log_N_inside"]).item() / 0.05) ** 2
        outside = (own["log_N_inside"] - own["log_N_target"]).item()
        fit = reference.abundance_log_likelihood(rows["estimate"], 0.15, numbers[SEEN])
        gaps.append(program.log_density(point, False)[0] - (np.sum(fit) + rise + wall - outside))
    assert pinned < SEEN[-1] and np.ptp(gaps) < 5e-4


def unfished(rate):
    years = np.arange(1990, 2020, 4)
    seen = 3000 * np.exp(rate * (years - 1990) + 0.1 * np.cos(years))
    tables = {
        "catches": pd.DataFrame({"year": range(1960, 2020), "catch": [40] * 10 + [0] * 50}),
        "abundance": pd.DataFrame({"year": years, "estimate": seen, "cv": 0.12}),
    }
    return rorqual.new_study("pella_tomlinson", tables, priors={"r": "uniform(0, 0.12)"})


@pytest.mark.parametrize("method", ["mle", "sir"])
def test_a_stock_that_falls_unfished_is_sent_to_a_model_that_can_follow_it(method):
    text = " ".join((fit := rorqual.fit(unfished(-0.05), method=method)).warnings)
    assert "cannot follow this stock" in text and "--model trend" in text
    assert "target_range" not in text
    assert method != "mle" or (not fit.converged and "has a standard error" in text)
    assert "cannot follow" not in " ".join(rorqual.fit(unfished(0), method=method).warnings)


def test_a_stock_long_back_at_k_has_a_narrow_interval_there():
    table = rorqual.fit(seal(settings={"last_year": 2060}), method="mle").summary()
    depletion = table[table.index.str.startswith("depletion[")].iloc[50:]
    assert (1 - depletion["estimate"]).min() < 1e-12
    assert depletion["lower"].iloc[15:].min() > 0.999


def test_an_estimate_on_a_bound_is_not_called_simply_converged(rorqual_cli, tmp_path):
    seal(largest_r=0.15).save(tmp_path / "study")
    arguments = ("--method", "mle", "--no-report", "--out", tmp_path / "out")
    printed = rorqual_cli("fit", tmp_path / "study", *arguments)[1]
    assert "Converged, but with no standard error for r." in printed
