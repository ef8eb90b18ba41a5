"""The proof that a projection follows its fit: both are run over the same years and catches."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from rorqual.advice.extension import NewParameters, NotExtended, carried_over, longer_program
from rorqual.compat.editions import is_released
from rorqual.engines.program import Program
from rorqual.inference.draws import outputs_at, program_of, projected_at
from rorqual.inference.fit import FitData
from rorqual.models import find_model
from rorqual.models.base import Future, Longer, Values
from rorqual.study.unedited import is_unedited
from rorqual.support.errors import InputError, RorqualError

_EXACT_DRAWS, _NOISY_DRAWS = 20, 600
# Noise hides a small difference in the first years.
_FEWEST_YEARS, _MOST_YEARS = 20, 100
_SAME, _STANDARD_ERRORS = 1e-4, 5
# Below this share of its first size, fit and projection may each end a stock in their own way.
_COLLAPSING = 0.05


@dataclass(frozen=True)
class _Runs:
    """Numbers by [repeat, draw, year, stock]. Repeats differ only in their noise."""

    projected: np.ndarray
    fitted: np.ndarray
    # By draw and year: the stock is well, and has supplied every catch so far.
    is_sound: np.ndarray


def prove(
    fit: FitData, future: Future, points: np.ndarray, options: Iterable[np.ndarray], seed: int
) -> list[str]:
    """Refuses a projection that departs from its fit. Returns a doubt if it cannot be tested."""
    if is_unedited(fit.source) or is_released(fit.source):
        return []  # the tests prove these
    return rehearse(fit, future, points, options, seed)


def rehearse(
    fit: FitData, future: Future, points: np.ndarray, options: Iterable[np.ndarray], seed: int
) -> list[str]:
    ranked = sorted((catches[:_MOST_YEARS] for catches in options), key=np.sum)
    try:
        mismatch = _Rehearsal(fit, future, points, seed).mismatch(ranked[0], ranked[-1])
    except (NotExtended, RorqualError) as error:
        cause = str(error).splitlines()[0].rstrip(".")
        return [f"The projection is not proved to follow the fit's own dynamics: {cause}."]
    if mismatch:
        raise InputError(
            f"cannot project: the program's projection does not follow its fit. {mismatch} An "
            "effect that is over should end at a year of its own, not at the model's last."
        )
    return []


class _Rehearsal:
    def __init__(self, fit: FitData, future: Future, points: np.ndarray, seed: int) -> None:
        self._fit, self._future, self._all, self._seed = fit, future, points, seed
        self._model = find_model(fit.scenario.model)
        self._points = _some(points, _EXACT_DRAWS)

    def mismatch(self, lightest: np.ndarray, heaviest: np.ndarray) -> str | None:
        fit, future = self._fit, self._future
        years = len(heaviest)
        if self._model.longer(fit.problem, future, np.zeros(years)) is None:
            return self._model.step_mismatch(fit.problem, future, self._evaluate)
        if future.yearly is None:
            years = max(years, _FEWEST_YEARS)
        longer = self._longer(np.zeros(years))
        short, long = self._program(np.zeros(years)), self._long_program(longer)
        counted = self._counted(short, longer)
        carried, is_new = carried_over(short, long, self._points)
        before, after = (
            self._numbers(program, at, longer, counted)[:, : longer.start + 1]
            for program, at in ((short, self._points), (long, carried))
        )
        once, again = (self._projected(short, seed)[0] for seed in (1, 2))
        is_noisy = is_new.any() or not np.allclose(once, again)
        if not np.allclose(before, after, rtol=_SAME, atol=_SAME * np.abs(before).mean()):
            if is_noisy or longer.taken is None:
                raise NotExtended("with more years, the program gives the past other numbers")
            return self._replay(longer, before)
        if is_new.any():
            is_new[~is_new] = self._idle(short, long, longer, counted)
        repeats = [carried]
        if is_noisy:
            self._points = _some(self._all, _NOISY_DRAWS)
            carried = carried_over(short, long, self._points)[0]
            repeats = [carried, carried]
        if is_new.any():
            new = NewParameters(long, is_new, np.random.default_rng(self._seed))
            both = np.array([[new.drawn_into(point) for _ in range(2)] for point in carried])
            repeats = [both[:, 0], both[:, 1]]
        tried = {tuple(c * longer.takes_catch) for c in (lightest, heaviest)}
        for catches in (np.pad(own, (0, years - len(own))) for own in sorted(tried)):
            if catches.any():
                longer = self._longer(catches)
                short, long = self._program(catches), self._long_program(longer)
            runs = self._runs(short, long, longer, counted, repeats, catches)
            if gap := (self._noisy_gap if is_noisy else self._exact_gap)(runs):
                mean = catches[: len(heaviest)].mean()
                under = f"a mean catch of {mean:,.4g}" if mean else "no catch"
                return f"With {under}, {gap}. Compare {longer.where}."
        return None

    def _idle(self, short: Program, long: Program, longer: Longer, counted: str) -> np.ndarray:
        """The fit's own deviations for years to come, which its projection draws anew."""
        grown = tuple(n for n in short.parameters if short.layout[n][1] != long.layout[n][1])
        is_idle = short.coordinates(grown)
        points = self._points[0] + np.vstack([np.zeros(short.size), np.eye(short.size)[is_idle]])
        outputs = short.split(short.outputs(points, same_noise=True))
        past = outputs[counted].take(range(longer.start + 1), longer.counted[counted][0] + 1)
        seen = np.hstack([x.reshape(len(x), -1) for x in (past, outputs["projected_abundance"])])
        is_idle[is_idle] = np.isclose(seen[1:], seen[0], rtol=1e-9, atol=0).all(axis=1)
        return is_idle

    def _program(self, catches: np.ndarray) -> Program:
        return program_of(self._fit, None, **self._future.under(catches))

    def _longer(self, catches: np.ndarray) -> Longer:
        longer = self._model.longer(self._fit.problem, self._future, catches)
        assert longer is not None
        return longer

    def _long_program(self, longer: Longer) -> Program:
        return longer_program(self._fit, self._future.data | longer.data)

    def _evaluate(self, data: Values, names: tuple[str, ...]) -> Values:
        program = program_of(self._fit, None, **self._future.data | data)
        return outputs_at(program, self._points, names, self._seed)

    def _projected(self, program: Program, seed: int) -> tuple[np.ndarray, np.ndarray]:
        found = projected_at(program, self._future, self._points, self._seed + seed)
        by_stock = found.get("projected_stock_abundance", found["projected_abundance"][..., None])
        return by_stock, found["projected_catch"]

    def _numbers(
        self, program: Program, points: np.ndarray, longer: Longer, name: str
    ) -> np.ndarray:
        values = outputs_at(program, points, (name,), self._seed)[name]
        axes = [axis + 1 for axis in longer.counted[name] if axis is not None]
        values = np.moveaxis(values, axes, range(1, len(axes) + 1))
        values = values.reshape(*values.shape[: len(axes) + 1], -1).sum(axis=-1)
        return values.reshape(*values.shape[:2], -1)

    def _counted(self, short: Program, longer: Longer) -> str:
        """The output from which the projection sets out, or else the first."""
        if not (names := [name for name in longer.counted if name in short.layout]):
            raise NotExtended(f"the program has no output {next(iter(longer.counted), 'N')}")
        start = self._projected(short, 1)[0][:, 0].sum(axis=-1)
        for name in names:
            numbers = self._numbers(short, self._points, longer, name)
            if longer.start >= numbers.shape[1]:
                raise NotExtended("its years end before the projection starts")
            if np.allclose(numbers[:, longer.start].sum(axis=-1).clip(0), start, _SAME):
                return name
        if names[0] != (main := next(iter(longer.counted))) and self._future.longer:
            raise NotExtended(f"the program has no output {main}")
        return names[0]

    def _runs(
        self,
        short: Program,
        long: Program,
        longer: Longer,
        counted: str,
        repeats: list[np.ndarray],
        catches: np.ndarray,
    ) -> _Runs:
        years = slice(longer.start, longer.start + len(catches) + 1)
        fitted = np.array([self._numbers(long, at, longer, counted)[:, years] for at in repeats])
        both = [self._projected(short, seed) for seed in range(len(repeats))]
        projected, taken = map(np.array, zip(*both, strict=True))
        if projected.shape != fitted.shape:
            projected, fitted = (own.sum(axis=-1, keepdims=True) for own in (projected, fitted))
        is_well = (np.minimum(projected, fitted) > _COLLAPSING * projected[:, :, :1]).all(axis=-1)
        is_well[..., 1:] &= taken >= catches * (1 - 1e-6)
        return _Runs(projected, fitted, np.logical_and.accumulate(is_well.all(axis=0), axis=1))

    def _both(self, runs: _Runs, draws: np.ndarray, year: int, stock: int) -> str:
        fitted, projected = (
            np.median(own[:, draws, year, stock]) for own in (runs.fitted, runs.projected)
        )
        return (
            f"{self._what(runs, year, stock)} is {fitted:,.6g} by the fit's own dynamics and "
            f"{projected:,.6g} by the projection"
        )

    def _what(self, runs: _Runs, year: int, stock: int) -> str:
        several = runs.fitted.shape[-1] > 1
        whose = f" of stock '{self._fit.problem.coords['stock'][stock]}'" if several else ""
        return f"the abundance{whose} in {self._future.terms.first_year + year}"

    def _exact_gap(self, runs: _Runs) -> str | None:
        with np.errstate(all="ignore"):
            gaps = np.abs(runs.projected[0] / runs.fitted[0] - 1)
        gaps = np.where(runs.is_sound[..., None], gaps, 0)
        if gaps.max() <= _SAME:
            return None
        year, stock = np.unravel_index(gaps.mean(axis=0).argmax(), gaps.shape[1:])
        return self._both(runs, gaps[:, year, stock] > 0, int(year), int(stock))

    def _noisy_gap(self, runs: _Runs) -> str | None:
        years = int(np.sum(runs.is_sound.mean(axis=0) > 0.95))
        if years == 0:
            raise NotExtended("too many draws start from a stock that has collapsed")
        draws = runs.is_sound[:, years - 1]
        projected, fitted = (np.log(own[:, draws, :years]) for own in (runs.projected, runs.fitted))
        # The mean of |x - y|, for two normal draws, is this many SDs.
        spreads = [np.abs(own[0] - own[1]) / (2 / np.sqrt(np.pi)) for own in (fitted, projected)]
        if at := _beyond_chance(spreads[0] - spreads[1]):
            in_fit, in_projection = (own[:, at[0], at[1]].mean() for own in spreads)
            return (
                f"yearly noise gives {self._what(runs, *at)} a CV of {in_fit:.3g} by the fit's own "
                f"dynamics and {in_projection:.3g} by the projection"
            )
        at = _beyond_chance((projected - fitted).mean(axis=0))
        return at and self._both(runs, draws, *at)

    def _replay(self, longer: Longer, fitted: np.ndarray) -> str | None:
        """The projection, made to take each of the fit's last two steps. One may be a bad year."""
        assert longer.taken is not None
        for year in (longer.start - 2, longer.start - 1):
            data = self._future.under(longer.taken[year : year + 1]) | {"future_start": year + 1}
            projected = self._projected(program_of(self._fit, None, **data), 1)[0][:, 1].sum(-1)
            own = fitted[:, year + 1].sum(axis=-1)
            if np.allclose(projected, own.clip(0), _SAME):
                return None
        return (
            f"From the year before, the abundance in {self._future.terms.first_year} is "
            f"{np.median(own):,.6g} by the fit's own dynamics and {np.median(projected):,.6g} by "
            f"the projection. Compare {longer.where}."
        )


def _beyond_chance(differences: np.ndarray) -> tuple[int, int] | None:
    """The year and stock at which their mean is furthest from zero, if that is too far."""
    error = differences.std(axis=0) / np.sqrt(len(differences))
    scores = np.abs(differences.mean(axis=0)) / (_STANDARD_ERRORS * error + _SAME)
    year, stock = np.unravel_index(scores.argmax(), scores.shape)
    return (int(year), int(stock)) if scores.max() > 1 else None


def _some(points: np.ndarray, count: int) -> np.ndarray:
    return points[np.arange(count) * len(points) // count]
