"""The bounds of a program's parameters, found from its transform."""

import numpy as np

from rorqual.engines.program import AT_BOUND, Program


def parameter_bounds(program: Program) -> np.ndarray:
    """Rows of lower and upper, along the parameters' columns; infinite where there is none."""
    bounds = np.repeat([[-np.inf], [np.inf]], program.n_parameter_columns, axis=1)
    try:
        middle = program.constrain(np.zeros(program.size))
        for side in (-1, 1):
            near, far = (
                program.constrain(np.full(program.size, side * distance))
                for distance in (AT_BOUND - 10, AT_BOUND)
            )
            settles = np.abs(far - near) < 1e-6 * np.abs(near - middle)
            bounds[0] = np.where(settles & (far < middle), far, bounds[0])
            bounds[1] = np.where(settles & (far > middle), far, bounds[1])
    except RuntimeError:
        pass  # a constraint that so extreme a point breaks, as that of a correlation matrix
    return bounds


def two_sided(program: Program) -> np.ndarray:
    """A mask of the unconstrained coordinates whose parameter has both bounds."""
    bounded = program.split(np.isfinite(parameter_bounds(program)).all(axis=0))
    return program.coordinates(tuple(name for name, flags in bounded.items() if flags.all()))
