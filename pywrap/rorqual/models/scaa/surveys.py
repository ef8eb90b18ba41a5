"""The abundance estimates and the relative indices, which Stan takes as one list."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from rorqual.models.base import Observations, Values
from rorqual.models.contract.record import is_absolute
from rorqual.models.contract.surveys import OBSERVED, survey_rows
from rorqual.models.future_catch import not_predicted
from rorqual.models.scaa.fishery import Fishery, positions, refuse_unknown
from rorqual.models.scaa.life_history import LifeHistory
from rorqual.models.scaa.schema import UNNAMED
from rorqual.study.scenario import Scenario
from rorqual.study.table import Table
from rorqual.support.errors import NeededToFit

# The values of the column `counted`, and how results name them.
COUNTED = {"mature_females": "mature females", "ages_1_plus": "ages 1+"}


@dataclass(frozen=True)
class Surveys:
    # The `survey_rows` in use, with the stock filled in, index (its label, or blank) and log_q (a
    # rough guess).
    frame: pd.DataFrame
    counts: np.ndarray  # [survey, sex, age], the share that each estimate counts
    # By stock, the mature females that the estimates would mean at the unfished age structure.
    scale: np.ndarray

    @property
    def indices(self) -> list[str]:
        return list(self.frame.loc[self.frame["relative"], "index"].unique())

    @property
    def components(self) -> pd.Series:
        """For each row, the component of nll that it adds to."""
        frame = self.frame
        absolute = ("abundance " + frame["stock"]).str.removesuffix(f" {UNNAMED}")
        return absolute.mask(frame["relative"], "index " + frame["index"])

    def starting_log_q(self) -> np.ndarray:
        fitted = self.frame[self.frame["fitted"]]
        return fitted.groupby("index")["log_q"].mean()[self.indices].to_numpy()

    def stan_data(self, fishery: Fishery) -> Values:
        frame = self.frame
        stock = positions(frame["stock"], fishery.stocks)
        in_stock = np.eye(len(fishery.stocks))[stock]
        by_herd = np.einsum("isa,ij->iasj", self.counts, in_stock)
        return {
            "n_surveys": len(frame),
            "survey_year": frame["year"].to_numpy(int) - fishery.first_year + 1,
            "n_indices": len(self.indices),
            "survey_q": positions(frame["index"], [*self.indices, ""]) + 1,
            "survey_counts": by_herd.reshape(len(frame), -1, len(fishery.herds)),
            "survey_estimate": frame["observed"].to_numpy(float),
            "survey_cv": frame["cv"].to_numpy(float),
            "survey_fitted": frame["fitted"].to_numpy(float),
            **self._guess_at_K(fishery),
        }

    def _guess_at_K(self, fishery: Fishery) -> Values:
        """High enough to supply the catches, of which about a quarter are mature females."""
        catches = fishery.catches.sum(axis=1) @ np.eye(len(fishery.stocks))[fishery.stock_of]
        absolute = self.frame[self.frame["fitted"] & ~self.frame["relative"]]
        surveyed = absolute.groupby("stock")["year"].mean()[fishery.stocks]
        years_before = np.maximum(surveyed.to_numpy() - fishery.years[:, None], 0)
        caught = catches.sum(axis=0)
        return {
            "K_guess": self.scale + caught / 4,
            "K_caught": caught / 4,
            "regrowth_years": (catches * years_before).sum(axis=0) / np.where(caught, caught, 1),
        }

    def observations(self) -> Observations:
        frame = self.frame
        series = [
            " ".join(part for part in (name, stock, COUNTED[counted]) if part not in ("", UNNAMED))
            for name, stock, counted in frame[["series", "stock", "counted"]].to_numpy()
        ]
        labels = frame["index"].add(" (relative)").where(frame["relative"], series)
        rows = frame.assign(series=labels)[OBSERVED]
        title = "Abundance estimates and indices" if self.indices else "Abundance estimates"
        return Observations("abundance", title, "lognormal", rows)


def rows_in_use(scenario: Scenario, fishery: Fishery, notices: list[str]) -> pd.DataFrame:
    parts = [_rows(scenario, "abundance", fishery, notices).assign(index="")]
    if "indices" in scenario.tables:
        parts.append(_index_rows(scenario, fishery, notices))
    return pd.concat(parts, ignore_index=True)


def surveys(scenario: Scenario, fishery: Fishery, life: LifeHistory, notices: list[str]) -> Surveys:
    table, last = scenario.tables["abundance"], scenario.settings.last_survey_year
    frame = rows_in_use(scenario, fishery, notices)
    shares = {
        "mature_females": [life.maturity, 0 * life.maturity],
        "ages_1_plus": [life.ages >= 1, life.ages >= 1],
    }
    counts = np.array([shares[counted] for counted in frame["counted"]], dtype=float)
    per_female = (counts.reshape(len(frame), 2, len(life.ages)) @ life.unfished).sum(axis=1)
    frame["log_females"] = np.log(frame["observed"] / per_female)
    absolute = frame[is_absolute(frame)].groupby("stock")["log_females"].mean()
    for stock in (stock for stock in fishery.stocks if stock not in absolute):
        cuts = [year for year in (last, scenario.settings.last_data_year) if year is not None]
        raise NeededToFit(
            f"{table.where()}: {'the stock' if stock == UNNAMED else f'stock {stock}'} has no "
            f"abundance estimate{f' up to {min(cuts)}' if cuts else ''}, "
            "so nothing determines its size"
        )
    frame["log_q"] = frame.pop("log_females") - frame["stock"].map(absolute)
    return Surveys(frame, counts, np.exp(absolute[fishery.stocks].to_numpy()))


def _rows(scenario: Scenario, name: str, fishery: Fishery, notices: list[str]) -> pd.DataFrame:
    frame = survey_rows(scenario, name)
    if len(fishery.stocks) == 1:
        frame["stock"] = frame["stock"].replace("", fishery.stocks[0])
    table = scenario.tables[name].with_frame(frame)
    table.refuse(frame["stock"] == "", "stock", "with several stocks, each estimate must name one")
    refuse_unknown(table, "stock", fishery.stocks, "settings.stock_of")
    table.refuse(
        ~frame["counted"].isin(list(COUNTED)),
        "counted",
        f"'{{counted}}' is not something that an estimate can count; write {' or '.join(COUNTED)}",
    )
    if (beyond := frame["year"] > fishery.last_year + 1).any():
        notices.append(not_predicted(table.source, frame.loc[beyond, "year"]))
    return frame[~beyond].copy()


def _index_rows(scenario: Scenario, fishery: Fishery, notices: list[str]) -> pd.DataFrame:
    """An index is one series in one stock."""
    table = scenario.tables["indices"]
    rows = _rows(scenario, "indices", fishery, notices)
    several = len(fishery.stocks) > 1
    rows["index"] = rows["series"] + " " + rows["stock"] if several else rows["series"]
    by_index = rows.groupby("index")
    Table(table.source, rows).refuse(
        rows["counted"] != by_index["counted"].transform("first"),
        "counted",
        "the index '{index}' has one q, so all its rows must count the same animals",
    )
    fitted = by_index["fitted"].sum()
    for name in fitted.index[fitted < 2]:
        fate = "which its q takes up" if fitted[name] else "so it has no q and is left out"
        notices.append(
            f"The index '{name}' has {'one' if fitted[name] else 'no'} value fitted, {fate}."
        )
    return rows[rows["index"].map(fitted) > 0]
