"""A column added to a clean table never changes the numbers in silence."""

from collections import Counter

import numpy as np
import pandas as pd
import pytest
from table_studies import FORMATS, PT, SCAA, VPA, template, write

import rorqual
from rorqual.api.scaffold import template_of

TRIALS = 30
CATCHES, INDEX = template(PT, "catches"), template(PT, "indices")
COHORTS = template(VPA, "catch_at_age").query("year < 2003")
AREAS = CATCHES.assign(IV=CATCHES["catch"] // 3, V=CATCHES["catch"] - CATCHES["catch"] // 3)
AGES = template(SCAA, "catch_at_age")
BY_AGE = COHORTS.pivot(index=["year", "area"], columns="age", values="catch").reset_index()
BY_YEAR = COHORTS.pivot(index=["area", "age"], columns="year", values="catch").reset_index()
# The model, the table, its clean form, and the columns of its values.
TABLES = {
    "catches": (PT, "catches", CATCHES, ["catch"]),
    "catches by area": (PT, "catches", AREAS.drop(columns="catch"), ["IV", "V"]),
    "abundance": (PT, "abundance", template(PT, "abundance"), ["estimate"]),
    "index": (PT, "indices", INDEX.drop(columns="series"), ["value"]),
    "wide indices": (
        PT,
        "indices",
        INDEX.assign(air=(INDEX["value"] ** 2).round(1))
        .drop(columns="series")
        .rename(columns={"value": "shore"}),
        ["shore", "air"],
    ),
    "long ages": (VPA, "catch_at_age", COHORTS, ["catch"]),
    "ages across": (VPA, "catch_at_age", BY_AGE, list(BY_AGE.columns[2:])),
    "years across": (VPA, "catch_at_age", BY_YEAR, list(BY_YEAR.columns[2:])),
    "surveys": (VPA, "surveys", template(VPA, "surveys"), ["estimate"]),
    "sexes": (SCAA, "catches", template(SCAA, "catches"), ["female", "male"]),
    "age samples": (SCAA, "catch_at_age", AGES, list(AGES.columns[3:])),
    "estimates": (SCAA, "abundance", template(SCAA, "abundance"), ["estimate"]),
}


def added_column(rng, total):
    n = len(total)
    noise, halves = rng.integers(1, 60, n), np.arange(n) < n / 2
    kinds = [
        (["Total", "Annual total", "All", "Samtals", ""], total),
        (["Total", "Sum", "Both"], total + noise),
        (["No", "Row", "Lfd", ""], np.arange(n) + rng.integers(2)),
        (["Effort", "Boats", "Catcher days", "Innsats", ""], noise),
        (["Oil (barrels)", "Olje"], total * 30),
        (["CPUE", "bt", "Index"], rng.lognormal(0, 1, n).round(2)),
        (["Low", "High", "Maximum", "Alt"], (total * 1.3).round()),
        (["Cumulative", "So far"], total.cumsum()),
        (["Survey", "Area", "Method", "Talning", "Source"], np.where(halves, "x", "y")),
        (["Survey", "Stratum", "Nr"], np.where(halves, 1, 2)),
        (["Unaged", "+gp", "Unknown", ""], noise),
    ]
    titles, values = kinds[rng.integers(len(kinds))]
    return str(rng.choice(titles)), np.asarray(values)


def essence(table, spec):
    """What reaches the model. Labels may differ where they change no number."""
    frame = table.frame.drop(columns="row")
    if spec.is_index:
        frame["series"] = frame.groupby("series")["value"].transform("sum")
    elif "series" in frame:
        frame = frame.drop(columns="series")
    if spec.adds_up:
        frame = frame.groupby([c for c in frame if c != "catch"], as_index=False).sum()
    return frame.sort_values(list(frame.columns), ignore_index=True)


@pytest.mark.slow
@pytest.mark.parametrize("name", TABLES)
def test_clean_refused_or_named_in_a_warning(name, tmp_path):
    model, table, frame, values = TABLES[name]
    spec = next(s for s in rorqual.models.find_model(model).schema.tables if s.name == table)
    # The other tables are cut to a row, since each trial reads them again.
    small = {file.stem: pd.read_csv(file).head(1) for file in template_of(model).glob("*.csv")}
    small = {key: rows.assign(year=2000) for key, rows in small.items()}
    study = rorqual.load_study(template_of(model)).with_changes(small)
    clean = essence(study.with_changes(tables={table: frame}).scenario().tables[table], spec)
    rng, outcomes = np.random.default_rng(list(name.encode())), Counter()
    for _ in range(TRIALS):
        title, column = added_column(rng, frame[values].sum(axis=1).to_numpy())
        changed = frame.copy()
        changed.insert(int(rng.integers(frame.shape[1] + 1)), title, column)
        form = rng.choice([*FORMATS[: 5 if len(frame) < 70 else 2], "frame", "frame"])
        if form != "frame":
            write(changed, changed := tmp_path / f"t.{form}")
        try:
            read = study.with_changes(tables={table: changed}).scenario().tables[table]
        except rorqual.InputError as error:
            assert len(error.problems) == 1, (title, form)
            outcomes["refused"] += 1
            continue
        is_series = spec.is_index and dict(read.columns).get(title, "").startswith("series")
        if essence(read, spec).equals(clean):
            outcomes["clean"] += 1
        elif is_series:
            assert sorted(read.frame["series"].value_counts()) == sorted(
                np.repeat(pd.Series(column).value_counts(), len(values))
            )
            outcomes["taken as the series"] += 1
        else:
            assert any(f"'{title}'" in warning for warning in read.warnings), (title, form)
            outcomes["warned"] += 1
    print(name, dict(outcomes))
    assert outcomes["clean"] and outcomes["refused"]
