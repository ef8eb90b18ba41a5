"""Whatever its words and its shape, a table is read rightly, refused, or warned of by name."""

from collections import Counter

import numpy as np
import pandas as pd
import pytest
from table_studies import PT, template

from rorqual.models import find_model
from rorqual.study.config import DataFile
from rorqual.study.reader import read_table

TRIALS = 60
SPECS = {spec.name: spec for spec in find_model(PT).schema.tables}
SHAPES = ("wide", "across", "long")
# Words that the reader knows, any of which may be a name.
LOADED = (
    *("SE", "SD", "Upper", "Lower Bay", "Upper Bay", "Bay", "High", "Ships", "Quota", "Effort"),
    *("Index", "Catch", "Value", "Total", "All", "No", "Source", "Notes", "Area", "Survey"),
    *("Type", "Method", "Mean", "Species", "Stock", "CV", "Oil", "Code", "Log"),
)


def words(rng, n, loaded):
    made_up = ["".join(rng.choice(list("bdgkrvaeiouøñ"), 7)).title() for _ in range(n)]
    known = rng.choice(LOADED, n, replace=False)
    return [str(k if rng.random() < loaded else own) for k, own in zip(known, made_up, strict=True)]


def shaped(rng, table, parts, years, loaded):
    """The names that the parts were given, and the table."""
    *names, heading = words(rng, len(parts) + 1, loaded)
    wide = pd.DataFrame(dict(zip(names, parts, strict=True))).set_axis(pd.Index(years, name="year"))
    shape = "long" if table == "abundance" else rng.choice(SHAPES)
    if shape == "across":
        return names, wide.T.rename_axis(heading).reset_index()
    if shape == "wide":
        return names, wide.reset_index()
    value = SPECS[table].value.name
    long = wide.reset_index().melt("year", var_name=heading, value_name="?")
    long = long.rename(columns={"?": value})
    return names, long.assign(cv=0.2) if table == "abundance" else long


def read(folder, table, frame):
    frame.to_csv(folder / "t.csv", index=False)
    return read_table(folder, DataFile(file="t.csv"), SPECS[table])


def case(rng, table):
    """The years, the parts, and which parts are rightly used. The last may be an intruder."""
    clean = template(PT, table)[:12]
    values = clean[SPECS[table].value.name].to_numpy()
    share = rng.binomial(values.astype(int), rng.uniform(0.1, 0.9, len(values))).clip(1)
    if table == "indices":
        parts = [values, (values * rng.uniform(0.2, 0.4, len(values))).round(2)]
        return clean["year"], *[(parts, parts), ([values, values / 8], [values])][rng.integers(2)]
    parts = [share, values - share]
    if table == "abundance":
        return clean["year"], [*parts, values] if rng.integers(2) else parts, [values]
    intruders = [[], [values], [values + rng.integers(1, 40, len(values))], [values.cumsum()]]
    return clean["year"], parts + intruders[rng.integers(4)], parts


@pytest.mark.slow
@pytest.mark.parametrize("table", ["catches", "indices", "abundance"])
def test_no_silent_change(table, tmp_path):
    rng, outcomes = np.random.default_rng(list(table.encode())), Counter()
    for _ in range(TRIALS):
        years, parts, right = case(rng, table)
        names, frame = shaped(rng, table, parts, years, loaded=0.6)
        reading = read(tmp_path, table, frame)
        if reading.problems:
            outcomes["refused"] += 1
            continue
        found = reading.table.frame.groupby("series")[SPECS[table].value.name].apply(tuple)
        wrong = set(found) ^ set(map(tuple, right))
        changed = [name for name, part in zip(names, parts, strict=True) if tuple(part) in wrong]
        said = " ".join(reading.table.warnings)
        assert set(found) <= set(map(tuple, parts)) and bool(changed) == bool(wrong), frame
        assert all(f"'{name}'" in said for name in changed), frame
        outcomes["warned" if wrong else "clean"] += 1
    assert min(outcomes[kind] for kind in ("clean", "refused", "warned")) > 0


@pytest.mark.slow
def test_plain_tables_are_read(tmp_path):
    """Under names that mean nothing, parts that their total confirms need not even a warning."""
    rng = np.random.default_rng(1)
    for _ in range(TRIALS // 3):
        years, _, parts = case(rng, "catches")
        _, frame = shaped(rng, "catches", [*parts, sum(parts)], years, loaded=0)
        reading = read(tmp_path, "catches", frame)
        assert reading.problems == [] and reading.table.warnings == ()
        assert list(reading.table.frame.groupby("year")["catch"].sum()) == list(sum(parts))
        years, parts, _ = case(rng, "indices")
        reading = read(tmp_path, "indices", shaped(rng, "indices", parts, years, loaded=0)[1])
        assert sorted(reading.table.frame["value"]) == sorted(np.concatenate(parts))
