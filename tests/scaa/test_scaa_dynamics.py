"""The Stan program at given parameters, against theory and the NumPy reference."""

import numpy as np
import pandas as pd
import pytest
from scaa_reference import SEXES, Biology, Population, logistic
from scaa_studies import edited_template, outputs_at, prepared, program_of, template_table

import rorqual
from rorqual.study.study import locate

MINKE = locate("minke-scaa-2016").parent
A50, WIDTH = {"OE": 10.0, "OW": 1.5}, {"OE": 3.0, "OW": 0.7}


def template_biology(msyr=0.03):
    return Biology(np.full(16, 0.09), logistic(16, 6, 1) * (np.arange(16) >= 3), msyr)


def template_population(K, future=None):
    catches = template_table("catches").melt(["year", "region"], var_name="sex", value_name="catch")
    curves = {"coast": logistic(16, 3, 1), "offshore": logistic(16, 7, 1.5)}
    return Population(
        template_biology(),
        {"all": K},
        {"coast": "all", "offshore": "all"},
        lambda year, region, sex: curves[region],
        pd.concat([catches, future]),
    )


def template_parameters(problem, K):
    return {"log_K_ratio": np.log(K / problem.data["K_guess"]), "a50": [3, 7], "width": [1, 1.5]}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("run", "msyr", "K", "stock_of"),
    [
        ("A01_1", 0.01, {"O": 11_000}, {"OW": "O", "OE": "O"}),
        ("C01_4", 0.04, {"OW": 2_500, "OE": 8_000}, {"OW": "OW", "OE": "OE"}),
        # Too small a stock for its catches, so that the cap and the penalty act.
        ("C01_1", 0.01, {"OW": 1_500, "OE": 8_000}, {"OW": "OW", "OE": "OE"}),
    ],
)
def test_log_density_and_outputs_match_the_reference(run, msyr, K, stock_of):
    ages = np.arange(21)
    biology = Biology(
        np.interp(ages, [4, 20], [0.085, 0.115]), logistic(21, 7, 1.2) * (ages >= 4), msyr
    )
    reference = Population(
        biology,
        K,
        stock_of,
        lambda year, region, sex: (
            logistic(21, 4, 1.2) if year < 1988 else logistic(21, A50[region], WIDTH[region])
        ),
        pd.read_csv(MINKE / f"catches_{run}.csv"),
    )
    nll = (
        reference.abundance_nll(pd.read_csv(MINKE / "abundance.csv").query("series == @run"))
        + reference.ages_nll(pd.read_csv(MINKE / "catch_at_age.csv"))
        + reference.penalty
    )
    assert (reference.penalty > 0) == (run == "C01_1")

    problem = prepared(rorqual.load_study(MINKE), scenario=run)
    program = program_of(problem)
    point = program.point(
        {
            "log_K_ratio": np.log(list(K.values()) / problem.data["K_guess"]),
            "a50": [A50[region] for region in stock_of],
            "width": [WIDTH[region] for region in stock_of],
        }
    )
    assert program.log_density(point, jacobian=False)[0] == pytest.approx(-nll, rel=1e-9)
    stan = program.values(point)
    years = problem.coords["year"]
    mature = [[reference.abundance(stock, year) for year in years] for stock in K]
    total = [[reference.numbers[stock, year].sum() for year in years] for stock in K]
    np.testing.assert_allclose(stan["mature_females"], mature, rtol=1e-8)
    np.testing.assert_allclose(stan["total_numbers"], total, rtol=1e-8)
    unseen = [reference.unseen_share(region) for region in stock_of]
    np.testing.assert_allclose(stan["unseen_share"], unseen, rtol=1e-8)
    assert stan["final_numbers"].min() > 0


def test_age_groups_weights_and_surveys_of_ages_1_plus_match_the_reference(tmp_path):
    samples = pd.DataFrame(
        {"year": 2000, "region": ["coast", "offshore"], "sex": "male", "0-3": 4, "4-9": 7, "10+": 2}
    )
    problem = prepared(edited_template(tmp_path, {"age_weight": 0.5}, catch_at_age=samples))
    stan = outputs_at(problem, template_parameters(problem, 3000))

    reference = template_population(3000)
    surveys = template_table("abundance").assign(stock="all")
    expected = [reference.abundance_nll(surveys)]
    for region in samples["region"]:
        shares = np.add.reduceat(reference.composition(2000, region, "male"), [0, 4, 10])
        expected.append(-0.5 * np.log(25_740 * np.prod(shares ** [4, 7, 2])))  # 13! / (4! 7! 2!)
    np.testing.assert_allclose(stan["nll"], [*expected, 0], rtol=1e-9, atol=1e-20)


@pytest.mark.slow
@pytest.mark.parametrize("msyl", [0.4, 0.6, 0.9])
def test_A_and_z_follow_an_estimated_msyr(tmp_path, msyl):
    study = edited_template(tmp_path, {"msyr": None, "msyl": msyl}, {"msyr": "uniform(0, 0.2)"})
    program = program_of(prepared(study))
    for msyr in (0.001, 0.04, 0.15):
        stan = program.values(program.point({"msyr": [msyr]}))
        biology = template_biology()
        reference = Biology(biology.mortality, biology.maturity, msyr, msyl)
        assert [stan["A"], stan["z"]] == pytest.approx([reference.A, reference.z], rel=1e-8)


def test_without_catch_the_population_stays_at_equilibrium():
    problem = prepared(rorqual.load_study(MINKE), scenario="C01_4")
    stan = outputs_at(problem, {}, catches=0 * problem.data["catches"])
    np.testing.assert_allclose(stan["depletion"], 1, rtol=1e-12)
    np.testing.assert_allclose(stan["total_numbers"] / stan["total_numbers"][:, :1], 1, rtol=1e-12)


def test_harvested_at_msyr_the_population_settles_at_msyl(tmp_path):
    # A steep, late ogive, so that a logistic selectivity can equal it at age 0 too.
    biology = Biology(np.full(16, 0.09), logistic(16, 9, 0.3) * (np.arange(16) >= 1), 0.05, 0.65)
    numbers, catches = biology.unfished(3000), []
    for year in range(1421, 2021):
        caught = biology.msyr * biology.maturity * numbers
        catches += [(year, sex, catch) for sex, catch in zip(SEXES, caught.sum(1), strict=True)]
        numbers = biology.next_year(numbers - caught, 3000)
    settings = {"maturity_a50": 9, "maturity_width": 0.3, "first_mature_age": 1}
    settings |= {"msyr": 0.05, "msyl": 0.65, "selectivity": [{"a50": 9, "width": 0.3}]}
    table = pd.DataFrame(catches, columns=["year", "sex", "catch"])
    problem = prepared(edited_template(tmp_path, settings, catches=table, catch_at_age=None))

    stan = outputs_at(problem, {"log_K_ratio": np.log(3000 / problem.data["K_guess"])})
    assert stan["depletion"][0, -1] == pytest.approx(0.65, abs=1e-6)
    assert catches[-2][2] / stan["mature_females"][0, -2] == pytest.approx(0.05, abs=1e-7)


def test_a_projection_continues_the_dynamics_and_never_goes_negative(tmp_path):
    problem = prepared(edited_template(tmp_path))
    wanted = np.r_[0, np.full(9, 100), np.full(10, 5000)]
    stan = outputs_at(problem, template_parameters(problem, 3000), n_future=20, future_catch=wanted)

    future = pd.DataFrame(
        [
            (2021 + y, region, sex, catch * problem.data["future_split"][r, s])
            for y, catch in enumerate(wanted)
            for r, region in enumerate(["coast", "offshore"])
            for s, sex in enumerate(SEXES)
        ],
        columns=["year", "region", "sex", "catch"],
    )
    reference = template_population(3000, future)
    expected = np.array([reference.abundance("all", year) for year in range(2021, 2042)])
    np.testing.assert_allclose(stan["projected_abundance"], expected, rtol=1e-7)
    np.testing.assert_allclose(stan["projected_depletion"], expected / 3000, rtol=1e-7)
    np.testing.assert_allclose(stan["projected_catch"][:10], wanted[:10], rtol=1e-12)
    assert 0 < stan["projected_catch"][-1] < 100
