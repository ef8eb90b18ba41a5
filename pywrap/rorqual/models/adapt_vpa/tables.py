"""The tables and priors of an ADAPT-VPA study."""

import math

from rorqual.models.adapt_vpa.settings import VpaSettings
from rorqual.models.ageing_error import AGEING_ERROR
from rorqual.models.contract.surveys import ESTIMATE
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
                ESTIMATE,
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
            "Each estimated step of selectivity, cut at max_step",
            (0, math.inf),
            "lognormal(-0.5, 1.5)",
        ),
        "selectivity_slope": PriorSpec(
            "Each estimated slope of selectivity, per year of age, cut to keep it positive",
            (-1, 1),
            "normal(0, 0.05)",
        ),
        "concentration": PriorSpec(
            "The sum of a stock's Dirichlet parameters", (0, math.inf), "lognormal(3.4, 1.5)"
        ),
        "a50": PriorSpec(
            "Each estimated age at half selection. By default normal about an eighth of the way "
            "through the fitted ages, with a third of their span as SD. Cut to that span before "
            "the youngest age, up to the oldest",
            (-100, 200),
        ),
        "width": PriorSpec(
            "Each estimated logistic width. By default lognormal about a twelfth of that span, "
            "with an SD of 1. Cut to 0.1 up to the span",
            (0.05, 200),
        ),
        "trend": PriorSpec(
            "Each estimated trend in log selectivity, per year of age; by default normal(0, 0.1)."
            " Cut at 0.5 either way",
            (-1, 1),
        ),
        "A": PriorSpec(
            "Resilience, in a joint fit; by default lognormal(0, 1). Cut at 0.1, and by "
            "max_fecundity at each draw's M",
            (0, 1000),
        ),
        "gamma": PriorSpec(
            "Curvature of the rise in K, in a joint fit; by default uniform from 1 to max_gamma",
            (1, 50),
        ),
        "K": PriorSpec(
            "Each of K1, K2 and K3 of a joint fit, in adult females. By default lognormal about "
            "what the surveys suggest, with an SD of 1.5. Cut at a thousand times that either way",
            (1e-3, 1e15),
        ),
    },
)
