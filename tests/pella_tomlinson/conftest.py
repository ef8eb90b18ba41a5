import pandas as pd
import pytest

from editing import configure


@pytest.fixture
def modern_stock(stock):
    """The template with every kind of uncertainty switched on."""
    catches = pd.read_csv(stock / "catches.csv").rename(columns={"catch": "low"})
    catches.assign(high=1.4 * catches["low"], bycatch=2).to_csv(stock / "catches.csv", index=False)
    indices = pd.read_csv(stock / "indices.csv")
    indices["cv"] = 0.04 + 0.003 * indices.index
    indices.to_csv(stock / "indices.csv", index=False)
    return configure(
        stock,
        {
            "scenarios": None,
            "settings.last_year": 2025,
            "settings.index_error": "given",
            "settings.catch_range.early": {"low": "low", "high": "high"},
            "settings.struck_and_lost.whaling": {"series": ["low", "high"], "last_year": 1985},
            "settings.struck_and_lost.nets": {"series": ["bycatch"], "factor": 1.5},
            "priors.r": "normal(0.06, 0.03) T[0, 0.12]",
            "priors.shape": "lognormal(log(2.39), 0.3) T[1, 6]",
            "priors.catch_position.early": "uniform(0, 1)",
            "priors.loss_factor.whaling": "normal(1.2, 0.05)",
            "priors.additional_cv": {"Shore counts": "uniform(0, 0.4)"},
        },
    )
