"""Changing the files of a study."""

import tomllib

import tomli_w


def replace_in(file, old, new):
    text = file.read_text(encoding="utf-8")
    assert old in text, f"{old!r} is not in {file.name}"
    file.write_text(text.replace(old, new, 1), encoding="utf-8")


def configure(folder, keys):
    """Set dotted keys of study.toml; None removes one."""
    file = folder / "study.toml"
    study = tomllib.loads(file.read_text(encoding="utf-8"))
    for dotted, value in keys.items():
        *sections, key = dotted.split(".")
        section = study
        for name in sections:
            section = section.setdefault(name, {})
        if value is None:
            del section[key]
        else:
            section[key] = value
    file.write_text(tomli_w.dumps(study), encoding="utf-8")
    return folder
