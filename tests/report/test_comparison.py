import pandas as pd
import pytest

import rorqual
from editing import configure
from rorqual.study.published import read_published


@pytest.fixture
def published_stock(stock, template_fit):
    ours = template_fit("pella_tomlinson").summary()
    k, r = ours.loc["K"], ours.loc["r"]
    rows = [
        ("K", "estimate", 1.009 * k["estimate"], "", ""),
        ("K", "upper", 1.011 * k["upper"], "", ""),
        ("r", "cv", r["sd"] / r["estimate"], "", ""),
        ("N_min", "estimate", ours.loc["N[1990]", "estimate"], "", ""),
        ("N[1960]", "estimate", 2 * k["estimate"], "", ""),
        ("N[2000]", "estimate", None, "no", "Illegible."),
        ("N[1000]", "estimate", 5, "", ""),
    ]
    columns = ["quantity", "statistic", "published", "compare", "note"]
    pd.DataFrame(rows, columns=columns).to_csv(stock / "published.csv", index=False)
    one_percent = {"relative": 0.01}
    tolerance = {
        "quantities": ["*"],
        "estimate": one_percent,
        "limit": one_percent,
        "cv": one_percent,
    }
    scenarios = {
        "later": {
            "variant_of": "base",
            "description": "Read in 1990",
            "reads": {"N_min": "N[1990]"},
        }
    }
    keys = {"method": "mle", "comparison.tolerances.all": tolerance, "scenarios": scenarios}
    return configure(stock, keys)


@pytest.mark.slow
def test_each_verdict(rorqual_cli, published_stock, template_fit):
    status, printed, _ = rorqual_cli("reproduce", published_stock, "--out", published_stock / "out")
    table = pd.read_csv(published_stock / "out" / "comparison.csv")
    assert status == 0 and "stock 2 (2) 1 (1) 3 (3) 3 (3) 1 In brackets" in " ".join(
        printed.split()
    )
    assert ",".join(table.columns) == (
        "study,table,scenario,quantity,statistic,published,ours,tolerance,verdict,note,"
        "independent,cause"
    )
    verdicts = ["agrees", "differs", "agrees", "explained", "differs", "not_compared", "differs"]
    assert table["verdict"].tolist() == verdicts
    explained = table.iloc[3]
    as_described = template_fit("pella_tomlinson").statistics("N_min")["estimate"]
    assert explained["ours"] == pytest.approx(as_described)
    assert explained["tolerance"] == pytest.approx(0.01 * explained["published"])
    assert "variant later (N[1990] = " in explained["note"]
    assert "no quantity 'N[1000]'" in table["note"].iloc[-1]


@pytest.mark.slow
def test_every_difference_has_a_note_and_inputs_are_counted_apart(published_stock):
    table = pd.read_csv(published_stock / "published.csv")
    K = table.at[1, "published"] / 1.011
    table["independent"] = ["no", "", "", "", "no", "", ""]
    table["leeway"] = [None, 0.012 * K, None, None, 1, None, 1e9]
    table.to_csv(published_stock / "published.csv", index=False)
    configure(published_stock, {"comparison.leeway": "rounding"})
    result = rorqual.reproduce(published_stock)
    found = result.comparison
    assert found["cause"].tolist() == ["", "leeway", "", "", "unexplained", "", "unexplained"]
    assert found.at[1, "note"].startswith("Within what rounding can do (±")
    assert found.at[4, "note"] == "Unexplained: beyond what rounding can do (±1)."
    assert (found.loc[found["verdict"] == "differs", "note"] != "").all()
    assert result.counts().iloc[0].tolist() == [2, 1, 3, 1]
    assert result.counts(independent=True).iloc[0].tolist() == [1, 1, 2, 0]

    # A cause changes no verdict, and covers neither an agreement nor a value that we lack.
    table.assign(cause="slip").to_csv(published_stock / "published.csv", index=False)
    with pytest.raises(rorqual.InputError, match="row 2, column 'cause': unknown 'slip'"):
        rorqual.reproduce(published_stock)
    configure(published_stock, {"comparison.causes.slip": "A slip of the pen."})
    named = rorqual.reproduce(published_stock).comparison
    assert named["verdict"].equals(found["verdict"])
    assert named["cause"].tolist() == ["", "slip", "", "", "slip", "", "unexplained"]
    assert named.at[1, "note"] == "A slip of the pen."


def test_published_values_do_not_reach_the_fit(published_stock, template_fit):
    with_values = rorqual.fit(published_stock).summary()
    assert with_values.equals(template_fit("pella_tomlinson").summary())


@pytest.mark.slow
def test_a_run_that_did_not_converge_is_flagged(rorqual_cli, published_stock):
    configure(published_stock, {"method": "sir", "sampler.sir_points": 64})
    status, printed, _ = rorqual_cli("reproduce", published_stock, "--out", published_stock / "out")
    assert status == 1 and "base did not converge" in printed
    assert "did not converge" in pd.read_csv(published_stock / "out/comparison.csv")["note"][0]
    assert "did not converge" in (published_stock / "out/report.html").read_text(encoding="utf-8")


def test_a_value_without_a_tolerance_is_refused(published_stock):
    with pytest.raises(rorqual.InputError, match=r"published.csv, row 3: .* no 'limit' tolerance"):
        rorqual.reproduce(configure(published_stock, {"comparison.tolerances.all.limit": None}))


def test_the_humpback_study_has_every_printed_value():
    published = read_published(rorqual.load_study("humpback-2006"))
    assert (len(published), published["scenario"].nunique()) == (432, 18)
