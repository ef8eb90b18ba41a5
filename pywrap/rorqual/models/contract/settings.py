"""Settings: the data that are neither tables nor priors."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from rorqual.models.base import Values
from rorqual.models.contract.dimensions import Dimensions, age_spans, labels_of
from rorqual.models.contract.needs import Needs, default_of, is_year
from rorqual.study.declarations import Declaration, size_of
from rorqual.study.scenario import Scenario
from rorqual.support.errors import InputError, NeededToFit, collecting, suggest


def require_known(needs: Needs, scenario: Scenario) -> None:
    dimensions = [name for name in needs.dimensions if name not in needs.counted]
    known = [*needs.plain_settings, *dimensions, *type(scenario.settings).model_fields]
    problems = []
    for name in scenario.settings.model_extra:
        if name not in known:
            problems.append(f"unknown key 'settings.{name}'; {suggest(name, known)}")
        elif not needs.uses(f"n_{name}" if name in dimensions else name):
            problems.append(f"settings.{name} cannot be honoured: the program never uses it")
    if problems:
        raise InputError(*(f"{scenario.source}: {problem}" for problem in problems))


def _holds_years(name: str) -> bool:
    return is_year(name) or (name.endswith("_years") and not name.startswith("n_"))


def years_named(needs: Needs) -> list[int]:
    """The model must reach these, even where a peel has cut its tables short."""
    values = (
        needs.settings.get(name, default_of(own))
        for name, own in needs.plain_settings.items()
        if is_year(name) and not own.sizes and name not in ("first_year", "last_year")
    )
    return [value for value in values if isinstance(value, int)]


def setting_data(
    needs: Needs, scenario: Scenario, dimensions: Dimensions, years: range, sizes: Values
) -> Values:
    data: Values = {}
    own_years = {"first_year": years[0], "last_year": years[-1]}
    given = scenario.settings.model_dump(exclude_none=True) | own_years
    with collecting() as attempt:
        for name, declared in needs.plain_settings.items():
            reading = _Reading(needs, dimensions, declared, f"{scenario.source}: settings.{name}")
            data[name] = attempt(lambda: reading.value(given, sizes | data, years))  # noqa: B023
    return data


class _Reading:
    def __init__(
        self, needs: Needs, dimensions: Dimensions, declared: Declaration, key: str
    ) -> None:
        self._needs, self._dimensions, self._declared, self._key = needs, dimensions, declared, key
        self._default = default_of(declared)

    def value(self, given: dict[str, Any], sizes: Values, years: range) -> Any:
        declared, name = self._declared, self._declared.name
        value, shape = given.get(name, self._default), declared.shape(sizes)
        if name in self._dimensions:
            value = self._dimensions[name]
            value = age_spans(value)[:, 0].tolist() if name in ("age", "ages") else value
        if value is None and 0 not in shape:
            about = f" ({declared.title})" if declared.title else ""
            raise NeededToFit(f"{self._key} is required{about}; see {declared.place}")
        if value is None:
            return np.zeros([size or 0 for size in shape], int)
        nested = self._nested(value, declared.sizes, shape, self._key)
        try:
            numbers = np.array(nested, dtype=float)
        except ValueError:
            raise InputError(f"{self._key}: its lists should be of one length") from None
        if is_year(name) or (_holds_years(name) and declared.sizes):
            if outside := [year for year in numbers.ravel() if year not in years]:
                raise InputError(
                    f"{self._key}: {outside[0]:g} is not one of the model's years, {years[0]} to "
                    f"{years[-1]}; see settings.first_year and settings.last_year"
                )
            numbers = numbers - years[0] + 1
        bad, cause = unfit(declared, numbers, sizes)
        if bad.any():
            raise InputError(f"{self._key} {cause}, not {numbers[bad].ravel()[0]:g}")
        return numbers.astype(int if declared.is_int else float)[()]

    def _nested(
        self, value: Any, sizes: Sequence[str], shape: Sequence[int | None], key: str
    ) -> Any:
        """One value serves every cell; a table gives them by label."""
        if not sizes:
            return self._number(value, key)
        axis = self._needs.axis(sizes[0])
        labels = [str(label) for label in labels_of(axis, self._dimensions)] if axis else []
        items = [(key, item) for item in value] if isinstance(value, list) else None
        if isinstance(value, dict) and axis:
            for label in (label for label in value if label not in labels):
                raise InputError(f"{key}: no {axis.name} '{label}'; {suggest(label, labels)}")
            if self._default is None and (absent := [x for x in labels if x not in value]):
                raise InputError(f"{key}.{absent[0]} is required too")
            items = [(f"{key}.{label}", value.get(label, self._default)) for label in labels]
        if items is None and shape[0] is not None:
            items = [(key, value)] * shape[0]
        if items is None or shape[0] not in (None, len(items)):
            raise InputError(f"{key} should be a list of {shape[0] or sizes[0]} values")
        return [self._nested(item, sizes[1:], shape[1:], own) for own, item in items]

    def _number(self, value: Any, key: str) -> float:
        """A name stands for its place, from 1: among the @choices, or in the bounding dimension."""
        axis = self._needs.axis(self._declared.upper) or self._needs.named(self._declared.name)
        names = (self._declared.tag("choices") or "").replace(",", " ").split()
        if not names and axis and self._declared.is_int and isinstance(value, str):
            names = [str(label) for label in labels_of(axis, self._dimensions)]
        if names and value not in names:
            raise InputError(f"{key} cannot be {value!r}; {suggest(str(value), names)}")
        if names:
            return names.index(value) + 1
        if not isinstance(value, int | float) or not np.isfinite(value):
            raise InputError(f"{key} should be a number, not {value!r}")
        return value


def unfit(declared: Declaration, values: np.ndarray, sizes: Values) -> tuple[np.ndarray, str]:
    """Which of them Stan would refuse, and why: it could not name the file or the row."""
    lower, upper = (
        size_of(text, sizes) if number is None and text else number
        for number, text in zip(declared.bounds, (declared.lower, declared.upper), strict=True)
    )
    if declared.is_int and (bad := (values % 1 != 0) | (np.abs(values) >= 2**31)).any():
        return bad, "should be a whole number"
    if lower is not None and (bad := values < lower).any():
        return bad, f"should be at least {lower:g}"
    return values > (np.inf if upper is None else upper), f"should be at most {upper}"
