"""Common random numbers, and the surveys and kills that are made from them."""

import math

import numpy as np
from scipy import special

from rorqual.closed_loop.plan import Trial

# Past this mean, the IWC's count of sightings is its mean.
_MANY = 70
_LOG_FACTORIALS = special.gammaln(np.arange(1, 2 * _MANY + 1))


class Chance:
    """Uniform numbers by replicate and year. They depend on nothing else but the seed."""

    def __init__(self, seed: int, replicates: range, years: int) -> None:
        drawn = [np.random.default_rng([seed, at]).random((years + 1, 5)) for at in replicates]
        # Year -1 is drawn first and put last, where the index -1 finds it.
        uniform = np.roll(drawn, -1, axis=1).clip(1e-15).transpose(2, 0, 1)
        self._error, self._count, self._variance, self._kill, self._event = uniform

    def events(self, rate: float) -> np.ndarray:
        """Whether one follows each year."""
        return self._event[:, :-1] < rate

    def kill_factors(self, trial: Trial) -> np.ndarray:
        noise = trial.catch_cv * special.ndtri(self._kill[:, :-1])
        return trial.catch_bias * np.maximum(1 + noise, 0)

    def survey(
        self, trial: Trial, year: int, numbers: np.ndarray, unfished: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """The estimates, and the CVs that are stated with them."""
        error = special.ndtri(self._error[:, year])
        if trial.survey_error == "lognormal":
            cv = trial.survey_cv if trial.true_survey_cv is None else trial.true_survey_cv
            sd = math.sqrt(math.log1p(cv**2))
            estimates = trial.survey_bias * numbers * np.exp(sd * error - sd**2 / 2)
            return estimates, np.full(len(numbers), trial.survey_cv)
        scale = (trial.survey_cv / 0.2) ** 2
        alpha, beta = 0.02 * scale + 0.1, 0.012 * scale + 0.013
        seen = _poisson(numbers / (beta * unfished), self._count[:, year])
        noise = np.exp(math.sqrt(math.log1p(alpha)) * error)
        freedom = max(round(2.9 / (alpha + beta) - 1), 5)
        variance = np.log1p(scale * (0.02 + 0.012 / (beta * np.maximum(seen, 1))))
        variance *= special.chdtri(freedom, self._variance[:, year]) / freedom
        return trial.survey_bias * beta * unfished * seen * noise, np.sqrt(np.expm1(variance))


def _poisson(mean: np.ndarray, uniform: np.ndarray) -> np.ndarray:
    """By inversion, so that a slightly larger stock gives the same count or a larger."""
    rate = mean.clip(1e-300, _MANY)[:, None]
    chances = np.exp(np.arange(len(_LOG_FACTORIALS)) * np.log(rate) - rate - _LOG_FACTORIALS)
    return np.where(mean < _MANY, (chances.cumsum(axis=1) < uniform[:, None]).sum(axis=1), mean)
