"""Where the bundled files and the user's cache are."""

import os
from pathlib import Path

_PACKAGE = Path(__file__).resolve().parents[1]
# A wheel carries these folders inside the package; an editable install reads the checkout.
_ROOT = _PACKAGE if (_PACKAGE / "stan_models").is_dir() else _PACKAGE.parents[1]
STAN_MODELS = _ROOT / "stan_models"
STUDIES = _ROOT / "data"


def cache_folder() -> Path:
    from platformdirs import user_cache_path

    return Path(os.environ.get("RORQUAL_CACHE") or user_cache_path("rorqual")).absolute()
