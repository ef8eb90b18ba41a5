"""What is asked of the checks, and what they are given to work with."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

from rorqual.checks.verdicts import reason_of
from rorqual.engines import engine_for
from rorqual.inference import setup
from rorqual.inference.labels import Labels
from rorqual.inference.run import prepare
from rorqual.models.base import Problem
from rorqual.study.scenario import Scenario
from rorqual.support.arguments import require_whole
from rorqual.support.errors import InputError

MOST_PEELS = 100
MOST_REPLICATES = 100_000


@dataclass(frozen=True)
class Plan:
    """It needs no fit, so a check that cannot be made is refused before any work is done."""

    scenario: Scenario
    method: str
    problem: Problem
    # How many years each peel removes.
    peels: tuple[int, ...]
    profile: tuple[str, ...]
    replicates: int
    engine: str = "embedded"

    @classmethod
    def of(
        cls,
        scenario: Scenario,
        method: str,
        problem: Problem,
        peels: int | Sequence[int],
        profile: str | Sequence[str] | None,
        replicates: int | None,
        engine: str = "embedded",
    ) -> "Plan":
        if isinstance(peels, Sequence) and len(peels):
            for peel in peels:
                require_whole("each peel", peel, 0, MOST_PEELS)
        else:
            require_whole("peels", peels, 1, MOST_PEELS)
        back = peels if isinstance(peels, Sequence) else range(1, peels + 1)
        if replicates is None:
            replicates = 40 if method == "mle" else 20
        require_whole("replicates", replicates, 1, MOST_REPLICATES)
        labels = [profile] if isinstance(profile, str) else profile or problem.headline[:1]
        return cls(
            scenario,
            method,
            problem,
            tuple(sorted(set(map(int, back)))),
            tuple(dict.fromkeys(labels)),
            int(replicates),
            engine,
        )

    @cached_property
    def likelihood_labels(self) -> tuple[Labels, list[str]]:
        """The labels of an ML fit, and the names of those that the program computes."""
        problem = prepare(self.scenario, "mle")
        program = setup.build(self.scenario, problem, engine_for(self.engine))
        labels = setup.label(problem, program)
        return labels, [name for stan, name in labels.names.items() if stan in program.layout]

    @cached_property
    def current(self) -> Problem:
        """As it is prepared today: a fit saved by an earlier release says less of its data."""
        return prepare(self.scenario, self.method)

    def obstacle(self, scenario: Scenario, method: str | None = None) -> str | None:
        """Why this variant of the scenario cannot be fitted, if it cannot."""
        try:
            prepare(scenario, method or self.method)
        except InputError as error:
            return reason_of(error, self.scenario)
        return None
