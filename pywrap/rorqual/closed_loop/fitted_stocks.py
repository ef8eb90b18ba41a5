"""A fit or a pool as the stock: a draw to each replicate, stepped by the fit's own Stan program."""

import hashlib
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from rorqual.advice import projection
from rorqual.closed_loop.chance import Chance
from rorqual.closed_loop.history import Past
from rorqual.closed_loop.plan import Fitted
from rorqual.closed_loop.replay import SURVEYED, Replay
from rorqual.closed_loop.stock import Batch, Stock, bound
from rorqual.compat.scaa import with_surveyed
from rorqual.inference.draws import program_of, replicate_seed
from rorqual.inference.fit import FitData
from rorqual.inference.run import as_fitted
from rorqual.inference.storage import fit_id
from rorqual.models import find_model
from rorqual.models.base import StockRecord
from rorqual.support.errors import InputError

# The share of the stock at which the projection is proved to follow the fit.
_PROVED_HARVEST = 0.01


@dataclass(frozen=True)
class FittedStock(Stock):
    replay: Replay
    fit_id: str
    # A row for each of `replicates`.
    points: np.ndarray
    replicates: range
    seed: int
    # Years with no catch, before the first limit.
    lead: int
    stocks: list[str]

    def start(self, replicates: range, chance: Chance) -> Batch:
        return _Batch(self.only(replicates))

    def only(self, replicates: range) -> "FittedStock":
        rows = np.array(replicates) - self.replicates.start
        return replace(self, points=self.points[rows], replicates=replicates)

    @property
    def identity(self) -> str:
        return f"{self.fit_id} {self.origin} {hashlib.sha256(self.points.tobytes()).hexdigest()}"

    @property
    def names(self) -> list[str]:
        return self.stocks


class _Batch(Batch):
    """Each pass replays the years so far, and adds the next."""

    def __init__(self, stock: FittedStock) -> None:
        self._stock, self._program = stock, stock.replay.program()
        self._seeds = [replicate_seed(stock.seed, at) for at in stock.replicates]
        self._totals = np.zeros((len(stock.points), stock.lead + stock.years))
        self._numbers = self._run()

    def advance(self, year: int, wanted: np.ndarray) -> None:
        at = self._stock.lead + year
        self._totals[:, at : at + wanted.shape[1]] = wanted
        before, self._numbers = self._numbers, self._run()
        if not np.allclose(before[:, : at + 1], self._numbers[:, : at + 1], rtol=1e-9):
            raise InputError(
                f"the fit's Stan program gives the years up to {self._stock.origin + year} other "
                "numbers once later catches change. Its projection must run a year at a time, and "
                "draw each year's random numbers in that year"
            )

    def _run(self) -> np.ndarray:
        stock, lead = self._stock, self._stock.lead
        found = stock.replay.run(self._program, stock.points, self._totals, self._seeds)
        surveyed = found["surveyed" if "surveyed" in found else "abundance"]
        surveyed = surveyed.reshape(*surveyed.shape[:2], -1).sum(axis=-1)
        # The program starts with the projection, so a survey just before it counts that year's.
        self.surveyed = np.hstack([surveyed[:, lead:], surveyed[:, [max(lead - 1, 0)]]])
        self.taken, self.depletion, self.capacity = _shares(found, "", lead)
        self.unfished = surveyed[:, lead] / np.maximum(self.depletion[:, 0], 1e-300) + 1e-300
        self.by_stock = {}
        if stock.stocks:
            own = _shares(found, "stock_", lead)
            self.by_stock = dict(zip(("taken", "depletion", "capacity"), own, strict=True))
        return found["abundance"]


def _shares(found: dict[str, np.ndarray], of: str, lead: int) -> tuple[np.ndarray, ...]:
    """Catches, depletion and K. A program with no K is judged against its start."""
    numbers = found[f"{of}abundance"][:, lead:]
    depletion = found.get(f"{of}depletion")
    if depletion is None:
        depletion = found[f"{of}abundance"] / np.maximum(numbers[:, :1], 1e-300)
    first = depletion[:, lead]
    capacity = np.divide(numbers[:, 0], first, np.full(first.shape, np.inf), where=first > 0)
    return found[f"{of}catch"][:, lead:], depletion[:, lead:], capacity


def fitted_stocks(
    fits: Mapping[str, tuple[FitData, float]],
    trial: Fitted,
    years: int,
    replicates: int,
    seed: int,
    is_surveyed: bool,
) -> tuple[list[FittedStock], list[str]]:
    """A stock for each fit, with replicates in proportion to its weight; and notes on them."""
    futures = {n: projection.future_of(fit, trial.shares) for n, (fit, w) in fits.items() if w}
    if len({own.terms.measure for own in futures.values()}) > 1:
        raise InputError("the pool's fits count different animals or depletions")
    start = max(own.terms.first_year for own in futures.values())
    origin, weights = start + trial.protection_years, np.cumsum([fits[n][1] for n in futures])
    ends = np.r_[0, np.round(replicates * weights / weights[-1])].astype(int)
    stocks, notes = [], []
    for (name, future), own in zip(futures.items(), map(range, ends, ends[1:]), strict=True):
        if not own:
            notes.append(f"Warning: '{name}' has too little weight for one replicate.")
            continue
        fit, lead = fits[name][0], origin - future.terms.first_year
        draws = min(max(len(own), 10), projection.MOST_DRAWS)
        part = projection.part_of(fit, 1, future, start, draws, seed)
        harvest = _PROVED_HARVEST * projection.present_size([part], start, seed)
        projection.require_proof(part, start, [np.zeros(years), np.full(years, harvest)], seed)
        data = {**fit.scenario.stan_data, **fit.problem.data}
        replay = Replay.of(with_surveyed(fit.source), data, future, lead + years)
        layout = replay.program().layout
        if is_surveyed and SURVEYED not in layout and "mature" in future.terms.abundance:
            raise InputError(
                f"the fit's Stan program projects {future.terms.abundance}, but a survey counts "
                f"all animals of ages 1+; have it generate {SURVEYED}, and fit again"
            )
        points = _on_engine_of(replay, fit, part.points)
        points = points[np.arange(len(own)) * len(points) // len(own)]
        replay = replay.proved(points[0], harvest * np.linspace(1, 0, lead + years))
        past, told = _past(fit, origin)
        is_recent = (past.survey_years >= -trial.survey_interval).any()
        first = trial.survey_interval - 1 if is_recent else -1
        stock = FittedStock(
            years, past, first, origin, replay, fit_id(fit), points, own, seed, lead, []
        )
        found = replay.run(replay.program(), points[:1], np.zeros((1, lead + years)), [1])
        if {"stock_abundance", "stock_catch"} <= set(found):
            stock = replace(stock, stocks=projection.stocks_of(fit))
        stocks.append(stock)
        notes += _notes(part, stock, told if is_surveyed else [], SURVEYED in layout, is_surveyed)
    if len({tuple(stock.stocks) for stock in stocks}) > 1:
        stocks = [replace(stock, stocks=[]) for stock in stocks]
    if not stocks[0].stocks and any(projection.stocks_of(fit) for fit, _ in fits.values()):
        notes.append("Warning: only the sum of the stocks is given, and one may be more depleted.")
    return stocks, list(dict.fromkeys(notes))


def _on_engine_of(replay: Replay, fit: FitData, points: np.ndarray) -> np.ndarray:
    """The engines need not unconstrain a parameter alike."""
    if replay.program().engine.name == fit.engine:
        return points
    theirs = program_of(fit)
    if replay.program().engine.name == theirs.engine.name:
        return points
    ours = bound(replay.source, replay.data)
    return ours.unconstrain_all(np.array([theirs.constrain(point) for point in points]))


def _past(fit: FitData, origin: int) -> tuple[Past, list[str]]:
    """The study's catches and estimates, of all its stocks together."""
    scenario = as_fitted(fit.scenario)
    model = find_model(scenario.model)
    found = model.records(scenario)
    records = [own for own in found if isinstance(own, StockRecord)]
    table = scenario.tables.get(model.catch_table)
    if len(found) == len(records) == 1 and not records[0].no_history:
        catches = records[0].catches
    elif table is not None and {"year", "catch"} <= set(table.frame):
        catches = table.frame.groupby("year")["catch"].sum()
    else:
        catches = pd.Series([0.0], [origin - 1])
    years = range(min(int(catches.index.min()), origin - 1), origin)
    past = Past(catches.reindex(years, fill_value=0).to_numpy(float))
    if len(records) == len(found):
        estimates, covariance = _of_all_stocks(records)
        kept = (estimates["year"] < origin).to_numpy()
        if kept.any():
            columns = (estimates.loc[kept, name].to_numpy(float) for name in ("estimate", "cv"))
            at = estimates.loc[kept, "year"].to_numpy(int) - origin
            past = Past(past.catches, at, *columns, covariance[np.ix_(kept, kept)])  # type: ignore[call-arg]
            told = (
                "The rules are told the study's catches and estimates, before any simulated ones."
            )
            return past, [told]
    return past, ["The rules are told the study's catches. It has no estimate that they can use."]


def _of_all_stocks(records: list[StockRecord]) -> tuple[pd.DataFrame, np.ndarray]:
    """Sums, in the years in which each stock has one estimate."""
    if not records[1:]:
        return records[0].estimates, records[0].covariance
    rows = pd.concat(own.estimates.drop_duplicates("year", keep=False) for own in records)
    rows = rows.assign(variance=(rows["estimate"] * rows["cv"]) ** 2, stocks=1)
    sums = rows.groupby("year", as_index=False).sum()
    sums = sums[sums["stocks"] == len(records)]
    sums = sums.assign(cv=np.sqrt(sums["variance"]) / sums["estimate"])
    return sums, np.diag(np.log1p(sums["cv"] ** 2))


def _notes(
    part: projection.Part,
    stock: FittedStock,
    told: list[str],
    has_own_count: bool,
    is_surveyed: bool,
) -> list[str]:
    terms = part.future.terms
    whole = terms.depletion or f"their number in {stock.origin}"
    counted = "the animals of ages 1+" if has_own_count else terms.abundance
    surveys = f"Simulated surveys count {counted}, from {stock.origin + stock.first_survey}."
    return [
        *(f"Warning: {doubt}" for doubt in part.doubts),
        *(f"Warning from the fit: {warning}" for warning in part.fit.warnings),
        f"The first limit is of {stock.origin}. Depletion counts {terms.abundance}; it and the "
        f"total catch are shares of {whole}.",
        *told,
        *([surveys] if is_surveyed else []),
        *filter(None, [terms.assumption]),
        *part.notes,
        *([] if terms.has_process_error else ["The stock has no process error."]),
    ]
