"""Writing a new study folder."""

import inspect
import re
import shutil
import tempfile
from pathlib import Path

from rorqual.models import find_model, model_names
from rorqual.study.library import LIBRARY, library_names
from rorqual.study.saving import write_new
from rorqual.study.stan_source import bundled_source
from rorqual.study.study import Study
from rorqual.study.text import read_text
from rorqual.support.errors import InputError
from rorqual.support.output import require_writable
from rorqual.support.paths import STAN_MODELS


def template_of(model: str) -> Path:
    if model in library_names():
        return LIBRARY / model
    if model == "stan":
        raise InputError(f"start from a program of the library: {', '.join(library_names())}")
    return Path(inspect.getfile(type(find_model(model)))).parent / "template"


def new_study(folder: Path, model: str | None, source: str | None, with_stan: bool) -> list[Path]:
    """Returns the files written. If any of them exists already, none is."""
    if model is None and source is None:
        raise InputError(
            f"give --model ({', '.join([*library_names(), *model_names()])}) or --from STUDY"
        )
    study = Study(source or template_of(str(model)), find_model)
    if source and model not in (None, study.model):
        raise InputError(f"{source} is a {study.model} study, not {model}")
    if study.path.name != "study.toml":
        raise InputError(f"{source}: --from takes a bundled study or a study folder")
    require_writable(folder)
    with tempfile.TemporaryDirectory(prefix="rorqual-") as name:
        scratch = Path(name)
        for file in study.path.parent.rglob("*"):
            place = file.relative_to(study.path.parent)
            if file.is_file() and not re.search(r"(^|/)(\.|rorqual-results)", place.as_posix()):
                _copy(file, scratch / place)
        if with_stan:
            _add_stan(study, scratch)
        files = sorted(path for path in scratch.rglob("*") if path.is_file())
        return write_new(folder, {str(f.relative_to(scratch)): f.read_bytes() for f in files})


def _copy(file: Path, target: Path) -> None:
    target.parent.mkdir(parents=True, exist_ok=True)
    shutil.copyfile(file, target)  # without its permissions: the package may be read-only


def _add_stan(study: Study, folder: Path) -> None:
    text = read_text(study.path)[0]
    if study.model == "stan":
        for file in study.scenario().edited[find_model("stan").stan_file].files:
            if (bundled := STAN_MODELS.parent / file).is_relative_to(STAN_MODELS / "functions"):
                _copy(bundled, folder / bundled.relative_to(STAN_MODELS))
    if re.search(r"^\s*stan_file\s*=", text, re.MULTILINE):
        return
    model = find_model(study.model)
    for program in (model.stan_file, *model.follow_up_files):
        for file in bundled_source(program).files:
            bundled = STAN_MODELS.parent / file
            _copy(bundled, folder / bundled.relative_to(STAN_MODELS))
    line = f'stan_file = "{model.stan_file}"   # yours to edit, with the files in functions/'
    text = re.sub(r"^#\s*stan_file\s*=.*\n", "", text, flags=re.MULTILINE)
    text = re.sub(
        r"^\s*model\s*=.*$", lambda m: f"{m[0]}\n{line}", text, count=1, flags=re.MULTILINE
    )
    (folder / "study.toml").write_text(text, encoding="utf-8")
