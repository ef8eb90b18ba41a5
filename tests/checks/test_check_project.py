"""Projections."""

from dataclasses import replace

import numpy as np
import pytest
from check_fixtures import humpback

import rorqual
from editing import configure
from rorqual.advice.catch_options import catch_options
from rorqual.inference.draws import normal_points, outputs_at, program_of


def test_a_projection_matches_the_recursion_written_out():
    fit, schedule = humpback("base"), {year: 900.0 + year - 2003 for year in range(2003, 2025)}
    result = rorqual.project(fit, schedule, depletion=[0.1, 0.5], draws=5000)
    r, capacity, numbers = fit.draws("r"), fit.draws("K"), fit.draws("N[2000]")
    start, total = numbers, 0
    for year in range(2000, 2025):
        grown = numbers + r * numbers * (1 - (numbers / capacity) ** 2.39)
        taken = np.minimum(schedule.get(year, 0), grown)
        numbers, total = grown - taken, total + taken
    table = result.decisions.set_index("threshold")
    for level, row in table.iterrows():
        assert row["probability_above"] == pytest.approx(
            np.mean(numbers > level * capacity), abs=1e-3
        )
    assert 0.05 < row["collapsed"] < 0.95
    assert row["collapsed"] == pytest.approx(np.mean(numbers <= 0.01 * start), abs=1e-3)
    assert row["catch_fell_short"] == pytest.approx(np.mean(numbers == 0), abs=1e-3)
    assert row["total_catch_taken"] == pytest.approx(total.mean(), rel=1e-4)
    assert row["abundance"] == pytest.approx(np.median(numbers), rel=1e-3)
    assert row["year"] == 2025 and row["total_catch_wanted"] == sum(schedule.values())


@pytest.mark.slow
@pytest.mark.parametrize("model", ["pella_tomlinson", "scaa", "adapt_vpa"])
def test_an_impossible_catch_is_not_taken_and_nothing_goes_negative(template_fit, model):
    fit = template_fit(model)
    result = rorqual.project(fit, [10, 1e6], draws=40)
    light, heavy = (row for _, row in result.decisions.iterrows())
    assert light["total_catch_taken"] == pytest.approx(200) and light["catch_fell_short"] == 0
    assert heavy["total_catch_taken"] < 1e6 and heavy["catch_fell_short"] == 1
    assert 0 <= heavy["abundance"] < light["abundance"]
    assert result.trajectories.select_dtypes("number").min().min() >= 0
    assert fit.problem.projection.assumption in result.notes
    assert ("Recruitment stays" in repr(result)) == (model == "adapt_vpa")


def test_draws_around_an_estimate_carry_its_interval(template_fit):
    fit = template_fit("pella_tomlinson")
    last = rorqual.project(fit, 0, last_year=2030, draws=500).trajectories.iloc[-1]
    hessian = fit.statistics("N[2030]")
    ours = last[["abundance", "abundance_lower", "abundance_upper"]].tolist()
    assert ours == pytest.approx([hessian[key] for key in ("estimate", "lower", "upper")], rel=0.03)


def test_draws_that_the_model_rules_out_are_replaced(stock, template_fit):
    floor = 0.97 * template_fit("pella_tomlinson").statistics("N_min")["estimate"]
    fit = rorqual.fit(configure(stock, {"settings.min_population": floor}), method="mle")
    program = program_of(fit)
    points, ruled_out = normal_points(fit, program, 100, 1)
    assert ruled_out > 10 and len(points) == 100
    assert outputs_at(program, points, ["N_min"], 1)["N_min"].min() >= floor


def test_catches_start_when_asked(tmp_path):
    (tmp_path / "plans.csv").write_text("year,low,high\n2022,1,5\n2023,2,6\n")
    options = catch_options([7, tmp_path / "plans.csv"], 2021, 2023, None)
    assert options.years.tolist() == [2021, 2022, 2023, 2024]
    wanted = {name: catches.tolist() for name, catches in options.wanted.items()}
    assert wanted == {"7 a year": [0, 0, 7], "low": [0, 1, 2], "high": [0, 5, 6]}


@pytest.mark.parametrize(
    ("catches", "options", "reason"),
    [
        (-1, {}, "zero or more"),
        (float("nan"), {}, "zero or more"),
        ([], {}, "from 1 to"),
        ({1999: 5}, {}, "starts in 2000"),
        ({2001: 5, 2003: 5}, {}, "no catch for 2002"),
        ({2001: 5}, {"last_year": 2010}, "no catch for 2002"),
        ([{2001: 5}, {2001: 6}], {}, "both called"),
        (5, {"first_year": 1990}, "first year of catch"),
        (5, {"by": 2100}, "year of a decision"),
        (5, {"depletion": 54}, "a share"),
        (5, {"draws": 0}, "draws"),
    ],
)
def test_bad_questions_are_refused(catches, options, reason):
    with pytest.raises(rorqual.InputError, match=reason):
        rorqual.project(humpback("base"), catches, **options)


def test_a_program_that_cannot_project_is_refused():
    fit = humpback("base")
    source = replace(fit.source, text=fit.source.text.replace("projected_catch", "my_catch"))
    with pytest.raises(rorqual.InputError, match="does not generate projected_catch"):
        rorqual.project(replace(fit, source=source), 5)


def test_a_projections_interval_has_the_studys_level(template_fit):
    fit = template_fit("pella_tomlinson", "sir")
    last = rorqual.project(fit, 0, last_year=2022, draws=20_000).trajectories.iloc[-1]
    ours = last[["abundance_lower", "abundance_upper"]].tolist()
    assert ours == pytest.approx(np.quantile(fit.draws("N[2022]"), [0.025, 0.975]), rel=1e-3)
