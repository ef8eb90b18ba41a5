"""Numbers at age from recruitment, by the yearly step as the fit's Stan program reports it."""

from dataclasses import dataclass

import numpy as np

from rorqual.models.base import Problem, Values

STEP_OUTPUTS = ("natural_mortality", "unfished_survival", "cost_of_catch")


@dataclass(frozen=True)
class Step:
    """By stock and age: the share that survives with no catch, and the loss for each one caught."""

    survival: np.ndarray
    cost_of_catch: np.ndarray

    @classmethod
    def of(cls, outputs: Values) -> "Step":
        """A program of the first release does not report its step; see `reproduces`."""
        if "unfished_survival" not in outputs:
            return cls.of_equation_1(outputs["natural_mortality"])
        return cls(outputs["unfished_survival"].T, outputs["cost_of_catch"].T)

    @classmethod
    def of_equation_1(cls, mortality: np.ndarray) -> "Step":
        return cls(np.exp(-mortality), np.ones_like(mortality))

    @property
    def reaching(self) -> np.ndarray:
        """The share of recruits that reaches each age with no catch."""
        return self.survival.cumprod(axis=1) / self.survival

    def first_year(self, recruits: np.ndarray, n_earlier: int) -> np.ndarray:
        """By stock and age, from recruits by stock and cohort."""
        return recruits[:, n_earlier - np.arange(self.survival.shape[1])] * self.reaching

    def one_year_on(
        self, numbers: np.ndarray, catch: np.ndarray, recruits: np.ndarray
    ) -> np.ndarray:
        survivors = np.maximum(numbers - self.cost_of_catch * catch, 0) * self.survival
        return np.column_stack([recruits, survivors[:, :-1]])

    def numbers_at_age(self, recruits: np.ndarray, catch: np.ndarray) -> np.ndarray:
        """By stock, year and age, like `catch`."""
        n_earlier = recruits.shape[1] - catch.shape[1]
        numbers = [self.first_year(recruits, n_earlier)]
        for year in range(1, catch.shape[1]):
            entering = recruits[:, n_earlier + year]
            numbers.append(self.one_year_on(numbers[-1], catch[:, year - 1], entering))
        return np.stack(numbers, axis=1)

    def reproduces(self, problem: Problem, outputs: Values) -> bool:
        """Whether this step, run forwards, gives the program's own totals."""
        numbers = self.numbers_at_age(outputs["recruits"], problem.data["catch_at_age"])
        return np.allclose(numbers.sum(axis=2), outputs["stock_total"], rtol=1e-6)
