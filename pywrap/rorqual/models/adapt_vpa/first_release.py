"""What sets a copy of the first release's program apart: it projects with one selectivity."""

from dataclasses import replace

import numpy as np

from rorqual.models.adapt_vpa.inputs import Inputs
from rorqual.models.base import Future, Shares, Values
from rorqual.study.stan_source import StanSource
from rorqual.support.errors import InputError

_ONLY_TODAY = ("n_fleets", "fleet_share", "fleet_block", "fleet_years", "fleet_catch")
_ONE_SELECTIVITY = (
    "Stan program is from an earlier release, and takes the whole catch with one selectivity"
)


def applies(source: StanSource | None) -> bool:
    return source is not None and "future_block" in source.declared("data")


def stan_data(inputs: Inputs, today: Values) -> Values:
    """Without today's own names, which the user of an old copy may have taken."""
    kept = {name: value for name, value in today.items() if name not in _ONLY_TODAY}
    return kept | {"future_block": _main_blocks(inputs, today)}


def future(inputs: Inputs, today: Future, shares: Shares | None) -> Future:
    old = replace(today, data=stan_data(inputs, today.data))
    blocks = old.data["future_block"]
    if (today.data["fleet_block"][today.data["fleet_share"] > 0] == blocks).all():
        return old
    if shares is not None:
        raise InputError(f"shares cannot be honoured: the fit's {_ONE_SELECTIVITY}")
    names = dict.fromkeys(inputs.blocks[number - 1].name for number in blocks)
    warning = (
        f"The split among fleets was not applied. The fit's {_ONE_SELECTIVITY}, that of block "
        f"'{' and '.join(names)}'. Fit again with today's program."
    )
    return replace(old, warnings=(warning,))


def _main_blocks(inputs: Inputs, today: Values) -> np.ndarray:
    """By stock, the block that takes most."""

    def importance(number: int) -> tuple[float, int, str]:
        block = inputs.blocks[number - 1]
        share = today["fleet_share"] @ (today["fleet_block"] == number).any(axis=1)
        return share, block.years[-1], block.name

    ranked = sorted(range(1, len(inputs.blocks) + 1), key=importance)
    main = {inputs.blocks[number - 1].stock: number for number in ranked}
    return np.array([main[stock] for stock in sorted(main)])
