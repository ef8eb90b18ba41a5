"""The one module that imports ArviZ. It serves both 0.x and 1.x."""

import warnings
from typing import Any

import xarray as xr

from rorqual.inference.datasets import arviz_groups
from rorqual.inference.fit import FitData

with warnings.catch_warnings():
    warnings.simplefilter("ignore", FutureWarning)  # 0.23 announces 1.0 on import
    import arviz

_HAS_INFERENCE_DATA = arviz.__version__.startswith("0.")


def _container(groups: dict[str, xr.Dataset]) -> Any:
    if _HAS_INFERENCE_DATA:
        return arviz.InferenceData(**groups)
    return xr.DataTree.from_dict(groups)


def to_arviz(fit: FitData) -> Any:
    return _container(arviz_groups(fit))
