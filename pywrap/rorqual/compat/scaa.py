"""What sets a copy of the first edition's program apart: its data, and no reference points."""

from __future__ import annotations

import re
from dataclasses import replace
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from rorqual.models.base import Problem
    from rorqual.study.stan_source import StanSource


def is_first_edition(source: StanSource | None) -> bool:
    """Two marks of today's program, since the user of an old copy may have taken either name."""
    return source is not None and not (
        "search_for_msy" in source.declared("data") and "error_shape" in source.code
    )


def problem_for(today: Problem) -> Problem:
    """MSYL and a fixed MSYR are reported as they were set."""
    data = {name: value for name, value in today.data.items() if name != "search_for_msy"}
    # It has no indices, so each survey's component is that of its stock.
    data["survey_stock"] = data["survey_component"]
    sample, group = divmod(data["cell_place"] - 1, data["n_groups"])
    counts = data["aged_by_group"][data["cell_place"] - 1]
    data |= {"cell_sample": sample + 1, "cell_group": group + 1, "cell_count": counts}
    given = {"MSYL": data["msyl"]} | ({} if data["estimate_msyr"] else {"MSYR": data["fixed_msyr"]})
    return replace(today, data=data, constants=today.constants | given)


def with_surveyed(source: StanSource) -> StanSource:
    """Earlier releases, and copies of them, project only mature females. This adds ages 1+."""
    code = source.code
    first, later = (
        re.findall(rf"projected_(?:stock_)?abundance\[{year}\] = [^;]*;", code)
        for year in ("1", r"y \+ 1")
    )
    is_ours = "now = final_numbers;" in code and len(first) == len(later) == 1
    if "projected_surveyed" in code or not is_ours or "col(mature_females," not in first[0]:
        return source
    start = "vector[n_future + 1] projected_surveyed;"
    start += " projected_surveyed[1] = sum(final_numbers[2:n_ages]);"
    code = code.replace(first[0], f"{first[0]} {start}")
    code = code.replace(later[0], f"{later[0]} projected_surveyed[y + 1] = sum(now[2:n_ages]);")
    return replace(source, text=code)
