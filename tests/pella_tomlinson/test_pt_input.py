import pytest

import rorqual
from editing import configure, replace_in

LOSS = "settings.struck_and_lost"


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"priors.r": None}, "priors.r is required"),
        ({"settings.index_error": "given"}, "indices.csv, row 2, column 'cv': no CV"),
        ({"settings.last_year": 2015}, "abundance.csv, row 4, column 'year': 2019 is outside"),
        ({"settings.last_year": 19999}, "settings.last_year: should be less than or equal to 2500"),
        ({"settings.depensation": "search"}, "needs settings.min_population"),
        ({"settings.shown_only": ["Shore count"]}, "did you mean 'Shore counts'"),
        ({"settings.target_year": 2000}, "has no 2000"),
        ({"settings.last_data_year": 1990}, "no estimate of absolute abundance is left"),
        ({f"{LOSS}.a.first_year": 1970}, "either its factor or priors.loss_factor.a"),
        ({f"{LOSS}.a.factor": 1.1, f"{LOSS}.b.factor": 1.2}, "already has a factor in 1960"),
        ({"priors.loss_factor.a": "uniform(1, 2)"}, "has no [settings.struck_and_lost.a]"),
        ({"priors.additional_cv": {"Shore counts": "uniform(0, 1)"}}, 'index_error = "given"'),
    ],
)
def test_settings_that_clash_are_refused(stock, keys, message):
    with pytest.raises(rorqual.InputError) as error:
        rorqual.fit(configure(stock, keys), method="mle")
    assert message in str(error.value)


@pytest.mark.slow
def test_gaps_are_zero_only_when_the_study_says_so(stock):
    lines = (stock / "catches.csv").read_text().splitlines()
    (stock / "catches.csv").write_text("\n".join([*lines[:30], "1989,0", "1990,0", *lines[32:]]))
    expected = rorqual.fit(stock, method="mle").summary()
    (stock / "catches.csv").write_text("\n".join([*lines[:30], "1990,", *lines[32:]]))
    with pytest.raises(rorqual.InputError, match="row 31, column 'catch': no value"):
        rorqual.fit(stock, method="mle")
    fit = rorqual.fit(configure(stock, {"settings.catch_gaps": "zero"}), method="mle")
    assert fit.summary().equals(expected)


def test_a_mistyped_index_year_does_not_stretch_the_model(stock):
    replace_in(stock / "indices.csv", "2018,", "2108,")
    with pytest.raises(rorqual.InputError, match="row 19, column 'year': 2108 is outside"):
        rorqual.fit(configure(stock, {"settings.last_year": None}), method="mle")


def test_more_draws_than_memory_holds_are_refused(stock):
    with pytest.raises(rorqual.InputError, match="past the limit"):
        rorqual.fit(configure(stock, {"sampler": {"chains": 64, "draws": 100_000}}))


def test_years_after_the_last_catch_are_announced(template_fit):
    assert any("catches end in 2020" in text for text in template_fit("pella_tomlinson").notices)
