"""The IWC's and PBR's stocks, and the rules, against answers got another way."""

import numpy as np
import pandas as pd
import pytest

import rorqual
from rorqual.advice import cla
from rorqual.closed_loop import loop, runner, running_cla
from rorqual.closed_loop.history import Known, Past
from rorqual.closed_loop.plan import BUNDLED, Iwc, read_plan
from rorqual.closed_loop.reference import compared, read_reference
from rorqual.closed_loop.standard_stocks import standard_stock
from simulators.age_structured import Biology

CLA, PBR = {"rule": "cla"}, {"rule": "pbr", "recovery_factor": 1}
D1 = {"stock": "iwc", "component": "mature", "msyr": 0.01, "depletion": 0.99}
LOGISTIC = {"stock": "logistic", "depletion": 0.3}


def run(rule, trial, replicates=20, **keys):
    return rorqual.trials(rules={"r": rule}, trials={"t": trial}, replicates=replicates, **keys)


def path(result, quantity):
    return result.trajectories.query("quantity == @quantity")["median"].to_numpy()


def told(trial, **keys):
    """The histories that a rule of one animal a year is given."""
    histories = []
    run(lambda history: histories.append(history) or 1, trial, **keys)
    return histories


@pytest.mark.parametrize(("component", "capacity"), [("1+", 1562.1), ("mature", 1631.2)])
def test_k_is_that_of_the_iwc_program(component, capacity):
    stock = standard_stock(Iwc(**D1 | {"component": component}), 100)
    assert stock.capacity == pytest.approx(capacity, abs=0.06)


@pytest.mark.parametrize("settings", [{"component": "1+", "msyl": 0.4}, {"component": "mature"}])
def test_the_stock_follows_the_numpy_reference(settings):
    trial = D1 | settings | {"msyr": 0.03, "depletion": 0.45, "protection_years": 7}
    result = run({"rule": "constant", "catch": 0.4}, trial, 1, years=40)
    capacity = 0.4 * 40 / result.replicates["total_catch"].item()
    biology = Biology(0.03, settings)
    per_calf = biology.per_calf(0)
    catches = np.r_[np.ones(30), np.zeros(7), np.full(40, 0.4)]
    numbers = biology.forwards(capacity * per_calf[1:].sum() / (biology.g @ per_calf), catches)
    assert path(result, "depletion") == pytest.approx(numbers[37:] @ biology.g / capacity, rel=1e-8)
    assert path(result, "depletion")[0] == pytest.approx(0.45)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "rule", "trial", "replicates"),
    [
        ("iwc-single-stock", "adopted", "mature D1", 100),
        ("iwc-single-stock", "adopted", "1+ D1, K halves", 50),
        ("iwc-single-stock", "adopted", "1+ D1, events as coded", 50),
        ("iwc-single-stock", "adopted", "1+ R1, half reported", 50),
        ("pbr", "F_r 1", "kills doubled, CV 0.8", 300),
    ],
)
def test_reference_rows(name, rule, trial, replicates):
    keys = read_plan(name, {}).keys
    changes = {"rules": {rule: keys.rules[rule]}, "trials": {trial: keys.trials[trial]}}
    ours = rorqual.trials(name, replicates=replicates, **changes).statistics
    theirs = read_reference(BUNDLED / keys.reference, list(keys.trials), list(keys.rules))
    table = compared(theirs.query("trial == @trial & rule == @rule"), ours, replicates)
    assert len(table) >= 2
    assert table["agrees"].all(), table


@pytest.mark.parametrize("rest", [0, 60])
def test_the_running_algorithm_gives_the_limits_of_the_full_one(rest):
    rng, tuning = np.random.default_rng(rest), cla.Tuning(quantile=0.6, slope=3.5)
    covariance = np.array([[0.05, 0.03], [0.03, 0.08]])
    catches = np.r_[0, 0, np.full(20, 400.0), np.zeros(rest)]
    past = Past(catches, np.array([-9, -1]), np.array([9e3, 11e3]), np.zeros(2), covariance)
    later, years = rng.uniform(0, 120, (2, 30)), np.arange(4, 30, 5)
    # A late estimate is so high that the grid must grow.
    estimates = rng.lognormal(9.3, 0.3, (2, 6)) * [1, 1, 1, 1, 6, 1]
    cvs = rng.uniform(0.15, 0.3, (2, 6))
    running = running_cla.Running(running_cla.Grid(past, 30, 0.2, 5), tuning)
    for seen in (0, 2, 6):
        surveys = years[:seen], estimates[:, :seen], cvs[:, :seen]
        known = Known(past, later[:, : 5 * seen], *surveys)
        when, values, _ = known.surveys()
        variances = np.diag(np.r_[0, 0, np.log1p(cvs[1, :seen] ** 2)])
        variances[:2, :2] = covariance
        all_catches = np.r_[catches, known.catches[1]]
        full = cla.posterior(all_catches, when + len(catches), values[1], variances, tuning)
        assert running.limits(known)[1] == pytest.approx(full.quantile(0.6), rel=0.005)
        assert full.quantile(0.6) > 10


def test_ten_yearly_surveys_phase_the_limit_out():
    catch = path(run(CLA, D1 | {"survey_interval": 10}, 1, years=10), "catch")
    assert catch[5:] / catch[5] == pytest.approx([1, 1, 1, 0.8, 0.6])


def test_the_numbers_depend_neither_on_batches_nor_on_other_rules(monkeypatch):
    trial = D1 | {"depletion": 0.6, "event_rate": 0.05}
    alone = run(CLA, trial, 9, years=30).replicates
    monkeypatch.setattr(loop, "BATCH", 2)
    monkeypatch.setattr(runner, "BLOCK", 5)
    keys = {"rules": {"other": PBR, "r": CLA}, "trials": {"first": LOGISTIC, "t": trial}}
    among = rorqual.trials(keys, replicates=12, years=30).replicates
    among = among.query("trial == 't' & rule == 'r' & replicate <= 9").reset_index(drop=True)
    pd.testing.assert_frame_equal(among[alone.columns], alone, rtol=1e-12)
    assert alone["total_catch"].nunique() > 5


def test_a_function_that_is_pbr_gives_what_pbr_does():
    def pbr(history):
        sd = np.sqrt(np.log(1 + history.cvs[-1] ** 2))
        return history.estimates[-1] * np.exp(-0.842 * sd) * 0.02

    ours, theirs = (run(rule, D1, years=30).statistics for rule in (PBR, pbr))
    pd.testing.assert_frame_equal(ours, theirs)


def test_a_rule_is_told_what_the_faults_leave():
    trial = D1 | {"protection_years": 3, "reported_share": 0.5, "survey_interval": 7}
    plain = told(trial | {"catch_bias": 2}, replicates=1, years=15)
    assert [history.year for history in plain] == [0, 7, 14]
    assert plain[-1].survey_years.tolist() == [-1, 6, 13]
    assert plain[-1].catch_years.tolist() == list(range(-33, 14))
    assert plain[-1].catches == pytest.approx([0.5] * 30 + [0] * 3 + [2] * 14)
    biased = told(trial | {"survey_bias": 1.5}, replicates=1, years=1)
    assert biased[0].estimates == pytest.approx(1.5 * plain[0].estimates)


def test_surveys_have_the_errors_asked_for():
    trial = LOGISTIC | {"survey_cv": 0.3, "true_survey_cv": 0.6, "capacity": 1000}
    first = told(trial, replicates=100, years=1)
    logs = np.log([history.estimates[0] for history in first])
    assert logs.std() == pytest.approx(np.sqrt(np.log(1.36)), rel=0.2)
    assert np.exp(logs).mean() == pytest.approx(300, rel=0.18)
    assert {history.cvs[0] for history in first} == {0.3}


def test_the_statistics_of_a_stock_that_only_falls():
    trial = LOGISTIC | {"depletion": 0.9, "capacity": 1000}
    result = run(lambda history: 0.08 * history.estimates[-1], trial, 60, years=4)
    final = np.sort(result.replicates["final_depletion"])
    assert final[-1] < 0.9
    table = result.statistics.set_index("statistic")[["lower", "median", "upper"]]
    for statistic in ("final_depletion", "lowest_depletion"):
        assert table.loc[statistic].tolist() == pytest.approx(
            [final[2], np.median(final), final[57]]
        )


def test_tuning_finds_a_known_value():
    trial = LOGISTIC | {"years": 40}
    known = run({"rule": "pbr", "recovery_factor": 0.37}, trial, 40).statistics
    goal = known.set_index("statistic").at["final_depletion", "lower"]
    tuned = run({"rule": "pbr", "tune": {"trial": "t", "at": "lower", "goal": goal}}, trial, 40)
    assert tuned.tuning["value"].item() == pytest.approx(0.37, abs=2e-4)
    assert 0 < tuned.tuning["error"].item() < 0.05
    pd.testing.assert_frame_equal(tuned.statistics, known, atol=1e-3)
    with pytest.raises(rorqual.FitError, match=r"cannot be tuned to 0\.99: .* goes from 0\."):
        run({"rule": "pbr", "tune": {"trial": "t", "goal": 0.99}}, trial)


@pytest.mark.slow
@pytest.mark.parametrize("trial", [D1 | {"depletion": 0.3, "msyl": 0.4}, LOGISTIC])
def test_a_collapsed_stock_gives_zeros(trial):
    rules = {"all": {"rule": "constant", "catch": 1e9}, "cla": CLA, "pbr": PBR}
    trials = {"t": trial | {"catch_bias": 100}, "k": trial | {"capacity_ratio": 0.01}}
    result = rorqual.trials(rules=rules, trials=trials, replicates=4, years=80)
    table = result.statistics.query("statistic != 'aav'")
    assert np.isfinite(table.select_dtypes(float)).all(axis=None)
    assert np.isfinite(result.statistics["median"]).all()
    assert np.isfinite(result.trajectories.select_dtypes(float)).all(axis=None)
    assert table.query("rule == 'all' & statistic == 'final_depletion'")["upper"].max() < 1e-3


@pytest.mark.parametrize("answer", [-1, None, np.nan, np.inf, "3", ZeroDivisionError])
def test_a_bad_limit_stops_the_run(answer):
    calls = []

    def rule(history):
        calls.append(history.year)
        if calls.count(8) < 3:
            return 1
        return 1 / 0 if answer is ZeroDivisionError else answer

    cause = "raised ZeroDivisionError" if answer is ZeroDivisionError else "returned"
    with pytest.raises(rorqual.FitError, match=f"trial 't', replicate 3, year 8: .*'r' {cause}"):
        run(rule, LOGISTIC)


@pytest.mark.parametrize(
    ("rule", "trial", "message"),
    [
        (CLA | {"quantil": 0.5}, D1, "unknown key 'rules.r.quantil'; did you mean 'quantile'"),
        (CLA | {"recovery_factor": 1}, D1, "unknown key 'rules.r.recovery_factor'"),
        ({"rule": "clA"}, D1, "did you mean 'cla'"),
        ({"rule": "constant"}, D1, "'rules.r.catch' is required"),
        ({"function": "absent.py:f"}, D1, "absent.py"),
        (CLA | {"tune": {"trial": "u", "goal": 0.7}}, D1, "no trial 'u'"),
        (CLA | {"quantile": 0.4, "tune": {"trial": "t", "goal": 0.7}}, D1, "leave it out"),
        (CLA, D1 | {"depletion": 30}, "trials.t.depletion: should be less"),
        (CLA, D1 | {"true_survey_cv": 0.5}, "true_survey_cv needs survey_error"),
        (CLA, D1 | {"depletion": 0.05, "msyr": 0.15, "protection_years": 200}, "no K gives"),
        (CLA, LOGISTIC | {"msyr": 0.01}, "msyr cannot be honoured by the stock 'logistic'"),
        (CLA, LOGISTIC | {"protection_years": 5}, "protection_years cannot be honoured"),
        (CLA, {"stock": "logistc"}, "did you mean 'logistic'"),
        (CLA, {"stock": 3}, "stock should be"),
    ],
)
def test_bad_keys_are_refused(rule, trial, message):
    with pytest.raises(rorqual.InputError, match=message):
        run(rule, trial)
