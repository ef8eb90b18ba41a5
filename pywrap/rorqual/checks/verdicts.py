"""What a check returns."""

import math
from dataclasses import dataclass, field, replace

import pandas as pd

from rorqual.study.scenario import Scenario

PASS, WARN, FAIL, NOT_COMPUTABLE = "pass", "warn", "fail", "not computable"
SIGNIFICANCE = 0.05


@dataclass(frozen=True)
class Verdict:
    subject: str
    verdict: str
    detail: str
    # The number that the verdict rests on, and its name.
    statistic: str = ""
    value: float = math.nan


@dataclass
class Outcome:
    verdicts: list[Verdict] = field(default_factory=list)
    # By the name of the CSV file.
    tables: dict[str, pd.DataFrame] = field(default_factory=dict)

    def __or__(self, other: "Outcome") -> "Outcome":
        return Outcome(self.verdicts + other.verdicts, self.tables | other.tables)


def not_computable(subject: str, reason: str) -> Outcome:
    return Outcome([Verdict(subject, NOT_COMPUTABLE, f"{reason[:1].upper()}{reason[1:]}.")])


def cannot_fail(subject: str, reason: str) -> Verdict:
    """In place of a pass that would say nothing."""
    return Verdict(subject, NOT_COMPUTABLE, f"It cannot fail by construction: {reason}.")


def unless_too_little(verdict: Verdict, reason: str | None) -> Verdict:
    """A warning or a failure stands on any evidence, but a pass needs enough to judge by."""
    if verdict.verdict != PASS or not reason:
        return verdict
    return replace(verdict, verdict=NOT_COMPUTABLE, detail=sentences(verdict.detail, reason))


def grade(fail: bool, warn: bool = False) -> str:
    return FAIL if fail else WARN if warn else PASS


def grade_p(p: float, tests: int) -> str:
    """Significant alone is a warning; significant among all the tests made (Bonferroni) fails."""
    return grade(p * tests < SIGNIFICANCE, p < SIGNIFICANCE)


def p_text(p: float) -> str:
    return "p < 0.001" if p < 0.001 else f"p = {p:.2g}"


def reason_of(error: Exception, scenario: Scenario) -> str:
    """An error's first line, without the path of the study or the table that it opens with."""
    reason = (str(error).strip() or type(error).__name__).splitlines()[0]
    for source in (scenario.source, *(table.source for table in scenario.tables.values())):
        reason = reason.removeprefix(f"{source}: ")
    return reason


def sentences(*parts: str) -> str:
    return " ".join(filter(None, parts))
