"""No model may depend on the unit in which animals are counted."""

import pytest

import rorqual
from rorqual.api.scaffold import template_of
from rorqual.inference.run import run

# For each model: the columns that count the stock (not the sample), a size, and scale-free results.
MODELS = {
    "pella_tomlinson": (
        {"catches": "catch", "abundance": "estimate"},
        "K",
        ["r", "depletion[2020]"],
    ),
    "scaa": ({"catches": "catch", "abundance": "estimate"}, "K", ["depletion", "a50"]),
    "adapt_vpa": ({"catch_at_age": "catch", "surveys": "estimate"}, "abundance", ["M"]),
}


def first(fit, name):
    return next(label for label in fit.table.index if name in (label, label.partition("[")[0]))


@pytest.mark.slow
@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("size", ["times 1,000", 50, 5_000_000])
def test_results_scale_with_the_counts(template_fit, model, size):
    columns, scaled, unscaled = MODELS[model]
    base, scenario = template_fit(model), rorqual.load_study(template_of(model)).scenario()
    estimates = base.summary()["estimate"]
    factor = 1000 if size == "times 1,000" else size / estimates[first(base, scaled)]
    for table, column in columns.items():
        frame = scenario.tables[table].frame
        scenario = scenario.with_table(table, frame.assign(**{column: factor * frame[column]}))
    fit = run(scenario, "mle")
    assert fit.converged
    for name, multiple in {scaled: factor, **dict.fromkeys(unscaled, 1)}.items():
        labels = [q for q in estimates.index if name in (q, q.partition("[")[0])]
        assert fit.table.loc[labels, "estimate"].tolist() == pytest.approx(
            (multiple * estimates[labels]).tolist(), rel=1e-4
        )
