"""Whether chains have converged; and if not, what their draws show to be wrong."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from rorqual.inference.diagnostics import chain_diagnostics
from rorqual.models.base import Finding

LARGEST_R_HAT = 1.01
LEAST_ESS = 400
LARGEST_DIVERGENT_SHARE = 0.002
# Looser, for a part of the sample: it only tells which chains agree.
_AGREEING, _APART = 1.03, 1.1
_CAUTIOUS = 0.99
# In SDs of the other chains' log density.
_FAR_BELOW = 6
# Beyond so many steps in a transition, a longer run is too dear to start unasked.
_MOST_STEPS = 100

_LONGER = Finding("Raise warmup and draws under [sampler].")
_SHORTER_STEPS = Finding("Raise adapt_delta under [sampler].")
_OTHER_SEED = Finding("Try another seed.")
REMEDIES = (_LONGER, _SHORTER_STEPS, _OTHER_SEED)


@dataclass(frozen=True)
class Mixing:
    diagnostics: dict[str, Any]
    statistics: dict[str, np.ndarray]  # the sampler's: [chain, draw]
    worst: np.ndarray  # [chain, draw, quantity], of the few with the largest R-hat

    @property
    def _disagree(self) -> bool:
        return not self.diagnostics["max_r_hat"] <= LARGEST_R_HAT

    @property
    def _is_short(self) -> bool:
        return not self.diagnostics["min_ess_bulk"] >= LEAST_ESS

    @property
    def _diverges(self) -> bool:
        d = self.diagnostics
        return bool(d["divergences"] >= LARGEST_DIVERGENT_SHARE * d["transitions"])

    @property
    def is_only_short(self) -> bool:
        return not self._diverges and self.diagnostics["max_r_hat"] <= _AGREEING

    def _r_hat(self, chains: Any) -> float:
        return float(np.fmax.reduce(chain_diagnostics(self.worst[chains])["r_hat"], initial=1))

    @property
    def _have_settled_apart(self) -> bool:
        each = (self._r_hat([chain]) < _APART for chain in range(len(self.worst)))
        return self.diagnostics["max_r_hat"] > 2 * _APART - 1 and all(each)

    def second_try(self) -> dict[str, Any]:
        """The options that should mend a near miss. There are none for any other run."""
        d = self.diagnostics
        if not (self._disagree or self._is_short or self._diverges):
            return {}
        if self._have_settled_apart or self.statistics["n_steps"].mean() > _MOST_STEPS:
            return {}
        options = {"warmup": max(2 * d["warmup"], 400)}
        if d["divergences"] and d["adapt_delta"] < _CAUTIOUS:
            options["adapt_delta"] = _CAUTIOUS
        if self._disagree or self._is_short:
            times = math.ceil(2.5 * LEAST_ESS / np.fmax(d["min_ess_bulk"], 1))
            options["draws"] = min(max(times, 2), 4) * d["transitions"] // d["chains"]
        return options if len(options) > 1 else {}

    def findings(self) -> list[Finding]:
        d, total = self.diagnostics, self.diagnostics["transitions"]
        found = []
        if self._disagree:
            message = f"The chains disagree: R-hat reaches {d['max_r_hat']:.3f}."
            found.append(Finding(message, failure=True))
        if self._is_short:
            message = f"The least bulk ESS is {d['min_ess_bulk']:.0f}, under {LEAST_ESS}."
            found.append(Finding(message, failure=True))
        if count := d["divergences"]:
            found.append(Finding(f"{count} of {total} transitions diverged.", self._diverges))
        if count := d["max_depth_hits"]:
            found.append(Finding(f"{count} of {total} transitions reached the largest tree depth."))
        if d["min_bfmi"] < 0.2:
            message = f"E-BFMI is {d['min_bfmi']:.2f}: the tails may be poorly explored."
            found.append(Finding(message))
        return found + self._causes_and_remedies()

    def _causes_and_remedies(self) -> list[Finding]:
        if odd := self._odd_chain():
            return odd
        if self._have_settled_apart:
            message = (
                "Each chain has settled, but not all in the same place, so longer ones would not "
                "help. The posterior may have more than one mode."
            )
            return [Finding(message)]
        d = self.diagnostics
        may_shorten = bool(d["divergences"] and d["adapt_delta"] < _CAUTIOUS)
        remedies = [_LONGER] if self._disagree or self._is_short else []
        return [*remedies, _SHORTER_STEPS] if may_shorten else remedies

    def _odd_chain(self) -> list[Finding]:
        """One without which the rest would do."""
        count, diverging = len(self.worst), self.statistics["diverging"]
        is_apart = not self.diagnostics["max_r_hat"] <= _APART
        for chain in range(count if count > 2 and (is_apart or self._diverges) else 0):
            rest = np.arange(count) != chain
            if diverging[rest].mean() >= LARGEST_DIVERGENT_SHARE or self._r_hat(rest) > _AGREEING:
                continue
            if not is_apart and diverging[chain].mean() < 10 * LARGEST_DIVERGENT_SHARE:
                continue  # so few could fall to one chain by chance
            opening = f"One chain is bad, number {chain + 1}; the other {count - 1} agree."
            density = self.statistics["lp"]
            gap = density[rest].mean() - density[chain].mean()
            if gap > _FAR_BELOW * density[rest].std():
                return [Finding(f"{opening} Its log density is {gap:,.0f} lower."), _OTHER_SEED]
            doubt = Finding(
                f"{opening} It may have reached a part of the posterior that they missed."
            )
            may_shorten = self._diverges and self.diagnostics["adapt_delta"] < _CAUTIOUS
            return [doubt, *([_SHORTER_STEPS] if may_shorten else [])]
        return []
