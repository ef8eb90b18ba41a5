"""The tables and priors of an ADAPT-VPA study."""

import math

from rorqual.models.adapt_vpa.settings import VpaSettings
from rorqual.models.ageing_error import AGEING_ERROR
from rorqual.study.schema import Column, PriorSpec, Schema, TableSpec

_YEAR = Column("year", "year", aliases=("season",))
_AREA = Column("area", "label", required=False)
_FLEET = Column("fleet", "label", required=False)

SCHEMA = Schema(
    tables=(
        TableSpec(
            "catch_at_age",
            (_YEAR, _AREA, _FLEET, Column("age", "age"), Column("catch", "count")),
            key=("area", "fleet", "year", "age"),
            wide=("age", "catch"),
        ),
        TableSpec(
            "surveys",
            (
                _YEAR,
                _AREA,
                Column("series", "label", required=False, default="survey"),
                Column("estimate", "positive", blank="drop", aliases=("abundance",)),
                Column("cv", "cv"),
            ),
            key=("series", "area", "year"),
        ),
        TableSpec(
            "numbers_aged",
            (_YEAR, _AREA, _FLEET, Column("aged", "count")),
            key=("area", "fleet", "year"),
            required=False,
        ),
        TableSpec(
            "genetics",
            (
                _YEAR,
                Column("area", "label"),
                Column("stock", "label"),
                Column("proportion", "fraction", blank="drop"),
                Column("sd", "positive", aliases=("se",)),
            ),
            key=("area", "stock", "year"),
            required=False,
        ),
        AGEING_ERROR,
    ),
    settings=VpaSettings,
    priors={
        "M": PriorSpec(
            "Each level of natural mortality, per year", (0, math.inf), "lognormal(-2.66, 0.7)"
        ),
        "selectivity_step": PriorSpec(
            "Each estimated step of selectivity", (0, math.inf), "lognormal(-0.5, 1.5)"
        ),
        "selectivity_slope": PriorSpec(
            "Each estimated slope of selectivity, per year of age", (-1, 1), "normal(0, 0.05)"
        ),
        "concentration": PriorSpec(
            "The sum of a stock's Dirichlet parameters", (0, math.inf), "lognormal(3.4, 1.5)"
        ),
        "a50": PriorSpec("Each estimated age at half selection", (-100, 200)),
        "width": PriorSpec("Each estimated width of a logistic selectivity", (0.05, 200)),
        "trend": PriorSpec("Each estimated trend in log selectivity, per year of age", (-1, 1)),
        "A": PriorSpec("Resilience, in a joint fit", (0, 1000)),
        "gamma": PriorSpec("Curvature of the rise in K, in a joint fit", (1, 50)),
        "K": PriorSpec("Each of K1, K2 and K3 of a joint fit, in adult females", (1e-3, 1e15)),
    },
)
