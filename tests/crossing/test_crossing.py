"""Every pair of a model's optional settings, with every use. Each use is held to an answer got
another way, or must be refused with the name of a setting."""

import json
from functools import cache

import numpy as np
import pandas as pd
import pytest
from crossed_plans import PLANS
from crossed_settings import choices, nested, studies

import rorqual
from rorqual.advice import projection, rehearsal
from rorqual.checks import hindcast, self_test
from rorqual.engines.program import to_json
from rorqual.inference import setup
from rorqual.inference.draws import program_of, thinned_points
from rorqual.inference.run import prepare, run
from rorqual.models import find_model, model_names

ROWS = [(model, row) for model in model_names() for row in studies(model, PLANS[model])]
# Enough to pass every setting through the sampler; other tests hold its posterior.
BRIEF = {"chains": 1, "warmup": 10, "draws": 10, "max_depth": 3, "sir_points": 256}
PEEL, SURVEYED = 2011, 2012


def keys_of(model, row):
    options = choices(model, PLANS[model])
    return PLANS[model].base | {key: value for own in row for key, value in options[own].items()}


def study_of(model, keys, change=lambda name, table: table):
    plan, keys = PLANS[model], nested({k: v for k, v in keys.items() if v is not None})
    wanted = {*keys.pop("data", ()), "abundance", "indices" if model == "pella_tomlinson" else ""}
    wanted |= {spec.name for spec in find_model(model).schema.tables if spec.required}
    wanted |= {"catch_at_age"}
    if model == "scaa" and "selectivity" in keys["settings"]:
        keys["settings"]["selectivity"] = list(keys["settings"]["selectivity"].values())
    tables = {name: change(name, own) for name, own in plan.tables.items() if name in wanted}
    return rorqual.new_study(model, tables, **keys, sampler=BRIEF, optimiser={"starts": 1})


def for_method(model, keys, method):
    """Without what only the other method takes, once that has been refused by name."""
    others = [key for key, only in PLANS[model].only_by.items() if key in keys and only != method]
    if not others:
        return keys
    with pytest.raises(rorqual.InputError, match=r"priors\.|settings\."):
        prepare(study_of(model, keys).scenario(), method)
    others += [key for key in keys if keys[key] == "lognormal" and key.endswith("distribution")]
    return {key: value for key, value in keys.items() if key not in others}


def cut_by_hand(name, table):
    years = table.filter(regex="year$")
    return table[(years <= PEEL).all(axis=1)].sample(frac=1, random_state=1)


def same_estimates(one, other):
    shared = one.table.index.intersection(other.table.index)
    labels = [label for label in one.problem.headline if label in shared]
    assert len(labels) > 1
    np.testing.assert_allclose(
        *(fit.table.loc[labels, "estimate"] for fit in (one, other)), 2e-3, 1e-6
    )


@pytest.mark.slow
@pytest.mark.parametrize(("model", "row"), ROWS, ids=[f"{m}-{i}" for i, (m, _) in enumerate(ROWS)])
def test_every_use(model, row, tmp_path, monkeypatch):
    keys = keys_of(model, row)
    by_ml = for_method(model, keys, "mle")
    # A peel, and the optimiser, against tables that were cut and shuffled by hand.
    peeled = study_of(model, by_ml | {"settings.last_data_year": PEEL})
    cut = by_ml | {"settings.last_data_year": None}
    if "priors.target" in keys and "settings.target_year" not in keys:
        cut["settings.target_year"] = prepare(peeled.scenario(), "mle").data["target_year"] + 1929
    cut = study_of(model, cut, cut_by_hand)
    fit = rorqual.fit(peeled, method="mle")
    same_estimates(fit, run(cut.scenario(), "mle", follow_ups=False))
    assert_same_limits(peeled, cut)
    assert_held_out_rows_leave_the_density(model, by_ml)
    assert_simulated_data_are_the_programs_own(fit)

    study = study_of(model, for_method(model, keys, "nuts"))
    sampled = run(study.scenario(), "nuts", follow_ups=False)
    rorqual.Fit(**vars(sampled)).save(tmp_path, report=False)
    loaded = rorqual.load_fit(tmp_path)
    pd.testing.assert_frame_equal(loaded.summary(), sampled.summary())
    assert_draws_follow_the_program(loaded)
    fits = [loaded, sampled]
    if any(key.startswith("priors.process_") for key in keys):
        with pytest.raises(rorqual.InputError, match=r"sir cannot honour priors\.process_"):
            rorqual.fit(study, method="sir")
    elif "sir" in find_model(model).methods:
        fits[1] = rorqual.fit(study, method="sir")
        assert_draws_follow_the_program(fits[1])

    monkeypatch.setattr(rehearsal, "_NOISY_DRAWS", 40)
    future, points = (
        projection.future_of(loaded, None),
        thinned_points(loaded, program_of(loaded), 5),
    )
    assert rehearsal.rehearse(loaded, future, points, [np.full(20, 30.0)], 1) == []
    pooled = rorqual.project(rorqual.pool(fits, [3, 1]), 30, draws=10).decisions
    each = [rorqual.project(own, 30, draws=10).decisions for own in fits]
    for column in ("probability_above", "total_catch_taken"):
        assert pooled[column].item() == pytest.approx(
            0.75 * each[0][column].item() + 0.25 * each[1][column].item()
        )


def assert_same_limits(one, other):
    def limits(study):
        try:
            return rorqual.limits(study, year=2016, rule="pbr").limits["limit"].round(6).tolist()
        except rorqual.InputError as error:
            assert "shares area" in str(error) or "covered all its areas" in str(error)
            return None

    assert limits(one) == limits(other)


def assert_held_out_rows_leave_the_density(model, keys):
    """A hindcast's fit is that of tables without the later surveys."""

    def without(name, table):
        is_survey = {"estimate", "value"} & set(table)
        return table[table["year"] < SURVEYED] if is_survey else table

    held = hindcast.held_out(study_of(model, keys).scenario(), SURVEYED, "", False)
    changes = []
    for scenario in (held, study_of(model, keys, without).scenario()):
        problem = prepare(scenario, "mle")
        program = setup.build(scenario, problem)
        if not changes:
            start = setup.starting_point(scenario, problem, program)
            values = [program.values(start + step) for step in (0, 0.01)]
        changes.append(np.ptp([program.values(program.point(own))["nll"].sum() for own in values]))
    assert changes[0] == pytest.approx(changes[1], rel=1e-3)


def assert_simulated_data_are_the_programs_own(fit):
    scenario, _ = self_test.simulate(fit, fit.mode, 5)
    new, drawn = prepare(scenario, "mle"), program_of(fit).values(fit.mode, 5)
    for old, data in zip(fit.problem.observations, new.observations, strict=True):
        observed = data.rows["observed"].to_numpy()
        assert not np.array_equal(observed, old.rows["observed"])
        if data.kind == "lognormal":
            errors = np.log(observed / drawn[f"{data.name}_expected"]) / drawn[f"{data.name}_sigma"]
            assert np.abs(errors).max() < 7
            if fit.scenario.model != "adapt_vpa":  # which draws its yearly proportions anew too
                np.testing.assert_allclose(observed, drawn[f"{data.name}_rep"])


def assert_draws_follow_the_program(fit):
    """For sir, they were worked out in NumPy."""
    program, name = program_of(fit, "embedded"), fit.problem.trajectories[0]
    again = program.split(program.outputs(thinned_points(fit, program, 1)))[name][0]
    stored = fit.posterior[name][0, 0]
    np.testing.assert_allclose(again[np.isfinite(stored)], stored[np.isfinite(stored)], 1e-4)


@pytest.mark.slow
@pytest.mark.parametrize("model", model_names())
def test_no_setting_is_ignored(model):
    """Each changes what some method is given, or says that it does not."""

    @cache
    def given(keys, method):
        try:
            problem = prepare(study_of(model, json.loads(keys)).scenario(), method)
        except rorqual.InputError as error:
            return str(error)
        return to_json([problem.data, problem.coords]), problem.notices, problem.warnings

    plan, ignored = PLANS[model], set()
    for key, own in choices(model, plan).items():
        rest = {k: v for k, v in own.items() if not k.startswith(key)}
        one, other = (json.dumps(plan.base | keys) for keys in (own, rest))
        if all(given(one, method) == given(other, method) for method in ("mle", "nuts")):
            ignored.add(key)
    assert ignored == set(plan.unseen), ", ".join(sorted(ignored))
