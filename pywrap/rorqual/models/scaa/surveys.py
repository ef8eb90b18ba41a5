"""The abundance estimates."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from rorqual.models.base import Observations, Values
from rorqual.models.future_catch import not_predicted
from rorqual.models.scaa.fishery import Fishery, positions, refuse_unknown
from rorqual.models.scaa.life_history import LifeHistory
from rorqual.models.scaa.schema import UNNAMED
from rorqual.study.scenario import Scenario
from rorqual.support.errors import InputError

# The values of the column `counted`, and how results name them.
COUNTED = {"mature_females": "mature females", "ages_1_plus": "ages 1+"}


@dataclass(frozen=True)
class Surveys:
    # The table's rows in use, in its order, with the stock filled in and a column `fitted`.
    frame: pd.DataFrame
    counts: np.ndarray  # [survey, sex, age], the share that each estimate counts
    # By stock, the mature females that the estimates would mean at the unfished age structure.
    scale: np.ndarray

    def stan_data(self, fishery: Fishery) -> Values:
        frame = self.frame
        stock = positions(frame["stock"], fishery.stocks)
        in_stock = np.eye(len(fishery.stocks))[stock]
        by_herd = np.einsum("isa,ij->iasj", self.counts, in_stock)
        return {
            "n_surveys": len(frame),
            "survey_year": frame["year"].to_numpy(int) - fishery.first_year + 1,
            "survey_stock": stock + 1,
            "survey_counts": by_herd.reshape(len(frame), -1, len(fishery.herds)),
            "survey_estimate": frame["estimate"].to_numpy(float),
            "survey_cv": frame["cv"].to_numpy(float),
            "survey_fitted": frame["fitted"].to_numpy(float),
            **self._guess_at_K(fishery),
        }

    def _guess_at_K(self, fishery: Fishery) -> Values:
        """High enough to supply the catches, of which about a quarter are mature females."""
        catches = fishery.catches.sum(axis=1) @ np.eye(len(fishery.stocks))[fishery.stock_of]
        surveyed = self.frame[self.frame["fitted"]].groupby("stock")["year"].mean()[fishery.stocks]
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
        rows = pd.DataFrame(
            {
                "series": series,
                "year": frame["year"],
                "observed": frame["estimate"],
                "fitted": frame["fitted"],
            }
        )
        return Observations("abundance", "Abundance estimates", "lognormal", rows)


def surveys(scenario: Scenario, fishery: Fishery, life: LifeHistory, notices: list[str]) -> Surveys:
    table = scenario.tables["abundance"]
    frame = table.frame.copy()
    if len(fishery.stocks) == 1:
        frame["stock"] = frame["stock"].replace("", fishery.stocks[0])
    table = table.with_frame(frame)
    table.refuse(frame["stock"] == "", "stock", "with several stocks, each estimate must name one")
    refuse_unknown(table, "stock", fishery.stocks, "settings.stock_of")
    table.refuse(
        ~frame["counted"].isin(list(COUNTED)),
        "counted",
        f"'{{counted}}' is not something that an estimate can count; write {' or '.join(COUNTED)}",
    )
    last = scenario.settings.last_survey_year
    frame["fitted"] = frame["year"] <= (fishery.last_year if last is None else last)
    if (beyond := frame["year"] > fishery.last_year + 1).any():
        notices.append(not_predicted(table.source, frame.loc[beyond, "year"]))
        frame = frame[~beyond].reset_index(drop=True)

    shares = {
        "mature_females": [life.maturity, 0 * life.maturity],
        "ages_1_plus": [life.ages >= 1, life.ages >= 1],
    }
    counts = np.array([shares[counted] for counted in frame["counted"]], dtype=float)
    scale = []
    for stock in fishery.stocks:
        used = (frame["fitted"] & (frame["stock"] == stock)).to_numpy(bool)
        if not used.any():
            cuts = [year for year in (last, scenario.settings.last_data_year) if year is not None]
            raise InputError(
                f"{table.where()}: {'the stock' if stock == UNNAMED else f'stock {stock}'} has no "
                f"abundance estimate{f' up to {min(cuts)}' if cuts else ''}, "
                "so nothing determines its size"
            )
        mature = frame["estimate"].to_numpy(float)[used] / (counts[used] @ life.unfished).sum(1)
        scale.append(np.exp(np.log(mature).mean()))
    return Surveys(frame, counts, np.array(scale))
