"""What must change nothing, for every model that the registry finds."""

import re
import shutil
import tomllib

import numpy as np
import pandas as pd
import pytest
import tomli_w

import rorqual
from editing import configure
from rorqual.advice.projection import future_of
from rorqual.api.scaffold import template_of
from rorqual.models import find_model, model_names

pytestmark = pytest.mark.parametrize("model", model_names())


def copy_of(model, folder):
    return shutil.copytree(template_of(model), folder)


def change_tables(folder, change):
    for file in folder.glob("*.csv"):
        change(pd.read_csv(file, dtype=str)).to_csv(file, index=False)


def advice(fit):
    catch = 0.02 * fit.estimates[fit.problem.trajectories[0]][0].ravel()[-1].round(-2)
    table = rorqual.project(fit, catch, depletion=[0.6, 0.9], draws=100).decisions
    return table.select_dtypes("number")


def assert_same_estimates(one, other, labels):
    columns = ["estimate", "sd"]
    ours, theirs = (fit.summary().loc[labels, columns] for fit in (one, other))
    np.testing.assert_allclose(ours, theirs, rtol=1e-3, atol=1e-6)


@pytest.mark.slow
def test_a_peel_is_the_fit_of_the_cut_tables(model, template_fit, tmp_path):
    whole = template_fit(model)
    last = whole.problem.last_data_year - 6
    peeled = configure(copy_of(model, tmp_path / "peeled"), {"settings.last_data_year": last})
    cut = copy_of(model, tmp_path / "cut")
    change_tables(cut, lambda table: table[table["year"].astype(int) <= last])
    if hasattr(whole.scenario.settings, "target_year"):
        configure(cut, {"settings.target_year": None})
    peeled, cut = (rorqual.fit(folder, method="mle") for folder in (peeled, cut))
    pd.testing.assert_frame_equal(peeled.summary(), cut.summary())
    assert future_of(peeled, None).terms == future_of(cut, None).terms
    ends = rorqual.check(whole, "retrospective", peels=[6]).tables["retrospective"]
    main = ends[ends["variable"] == whole.problem.trajectories[0]].iloc[0]
    assert main["peeled"] == pytest.approx(
        cut.statistics(f"{main['variable']}[{last}]")["estimate"]
    )


def reversed_keys(value):
    if isinstance(value, dict):
        return {key: reversed_keys(value[key]) for key in reversed(value)}
    is_blocks = isinstance(value, list) and all(isinstance(item, dict) for item in value)
    return [reversed_keys(item) for item in reversed(value)] if is_blocks else value


# Each template with several series, blocks or named priors, so that there is an order to change.
SEVERAL = {
    "pella_tomlinson": {
        "settings.struck_and_lost": {"early": {"last_year": 1970}, "late": {"first_year": 1971}},
        "priors.loss_factor": {"early": "normal(1.3, 0.05)", "late": "normal(1.1, 0.02)"},
    },
    "adapt_vpa": {
        "settings.selectivity": {
            "early": {"last_year": 2009, "steps": ["1-3"]},
            "late": {"first_year": 2010, "steps": ["1-3", "4-6"]},
        }
    },
    "scaa": {
        "settings.selectivity": [
            {"last_year": 1990, "by": [], "a50": 4.0, "width": 1.2},
            {"first_year": 1991, "by": ["region"]},
        ]
    },
}


@pytest.mark.slow
def test_the_order_of_rows_series_blocks_and_keys_changes_nothing(model, tmp_path):
    plain = configure(copy_of(model, tmp_path / "plain"), SEVERAL.get(model, {}))
    if (file := plain / "indices.csv").exists():
        rows = pd.read_csv(file)
        rows.assign(series=np.where(rows.index % 2, "aerial", "shore")).to_csv(file, index=False)
    mixed = shutil.copytree(plain, tmp_path / "mixed")
    change_tables(mixed, lambda table: table.sample(frac=1, random_state=1))
    file = mixed / "study.toml"
    file.write_text(tomli_w.dumps(reversed_keys(tomllib.loads(file.read_text()))))
    for method in {"mle", "sir"} & set(find_model(model).methods):
        one, other = (rorqual.fit(folder, method=method) for folder in (plain, mixed))
        assert set(one.summary().index) == set(other.summary().index)
        assert_same_estimates(one, other, one.summary().index)
        np.testing.assert_allclose(advice(one), advice(other), rtol=0.01, atol=0.011)


@pytest.mark.slow
def test_data_that_are_not_fitted_change_no_estimate_and_no_projection(model, tmp_path):
    plain = configure(copy_of(model, tmp_path / "plain"), {"settings.catch_gaps": "zero"})
    one = rorqual.fit(plain, method="mle")
    last = one.problem.projection.first_year - 1
    padded = configure(
        shutil.copytree(plain, tmp_path / "padded"), {"settings.last_survey_year": last}
    )
    added = 0
    for file in padded.glob("*.csv"):
        if {"estimate", "value"} & set(rows := pd.read_csv(file)):
            later = [rows.tail(1).assign(year=last + step) for step in (1, 6)]
            pd.concat([rows, *later]).to_csv(file, index=False)
            added += 1
    other = rorqual.fit(padded, method="mle")
    assert added and other.problem.headline == one.problem.headline
    assert other.problem.last_data_year == one.problem.last_data_year
    assert_same_estimates(one, other, one.summary().index)
    np.testing.assert_allclose(advice(one), advice(other), rtol=1e-3)


# What the quantities are, and the templates' ranges: not what the product declares of them.
SHARES = r"selectivity|(mean_)?proportion|ages_expected|unseen_share|MSYL|MSYR|catch_supplied"
OF_ANY_SIGN = r".*(log_.*|_departure|_trend)"
RANGES = {
    "pella_tomlinson": {"r": (0, 0.12), "depletion": (0, 1), "depletion_min": (0, 1)},
    "adapt_vpa": {"M": (0.01, 0.5), "M_at_age": (0.01, 0.5)},
}


def test_no_interval_passes_a_bound(model, tmp_path):
    vague = copy_of(model, tmp_path / "vague")
    change_tables(vague, lambda table: table.assign(cv=1.0) if "cv" in table else table)
    if model == "pella_tomlinson":
        configure(vague, {"data.indices": None})
    pressed = set()
    for name, (estimate, sd, lower, upper) in rorqual.fit(vague, method="mle").estimates.items():
        usual = -np.inf if re.fullmatch(OF_ANY_SIGN, name) else 0, np.inf
        least, most = RANGES.get(model, {}).get(
            name, (0, 1) if re.fullmatch(SHARES, name) else usual
        )
        assert not np.any((lower < least - 1e-9) | (upper > most + 1e-9)), name
        assert not np.any((lower > estimate + 1e-9) | (upper < estimate - 1e-9)), name
        if np.any((estimate - 1.96 * sd < least - 1e-3) | (estimate + 1.96 * sd > most + 1e-3)):
            pressed.add(name)
    # The data are so vague that a symmetric interval would pass a bound.
    assert len(pressed) >= 2
