"""Writes docs/settings.md from the declarations in the code. A test fails if it is out of date."""

import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any, Literal, get_args, get_origin

from pydantic import BaseModel
from pydantic.fields import FieldInfo

from rorqual.models import find_model, model_names
from rorqual.study.config import sections_in
from rorqual.study.schema import PriorSpec, Settings

PAGE = Path(__file__).resolve().parents[1] / "docs" / "settings.md"
OPENING = """# Settings and priors

The keys under `[settings]` and `[priors]` of the general programs. A plain program has the first
table, and [what it declares](contract.md). This page is written by `python .ci/settings_page.py`.
"""


def words_of(annotation: Any) -> list[str]:
    if get_origin(annotation) is Literal:
        return list(get_args(annotation))
    return [word for inner in get_args(annotation) for word in words_of(inner)]


def setting_rows(fields: dict[str, FieldInfo], prefix: str = "") -> Iterator[str]:
    for name, field in fields.items():
        inner: list[type[BaseModel]] = sections_in(field.annotation)
        default = "required" if field.is_required() else ""
        if not (inner or field.is_required() or field.default in (None, [], {})):
            default = f"`{json.dumps(field.default)}`"
        meaning = field.description or ""
        words = [f'"{word}"' for word in dict.fromkeys(words_of(field.annotation))]
        if others := [word for word in words if word not in meaning + default]:
            meaning += f" May be {', '.join(f'`{word}`' for word in others)}."
        yield f"| `{prefix}{name}` | {default} | {meaning} |"
        if inner:
            level = {dict: ".NAME.", list: "[i]."}.get(get_origin(field.annotation), ".")
            yield from setting_rows(inner[0].model_fields, f"{prefix}{name}{level}")


def prior_row(key: str, spec: PriorSpec) -> str:
    name = {True: f"`{key}.NAME`", None: f"`{key}`, or `{key}.NAME`", False: f"`{key}`"}[spec.named]
    lower, upper = spec.support
    span = f"from {lower:g}" if upper >= 1e12 else f"{lower:g} to {upper:g}"
    default = f"`{spec.default}`" if spec.default else ""
    return f"| {name} | {default} | {span} | {spec.description.rstrip('.')}. |"


def page() -> str:
    heading = ["| Setting | Default | Meaning |", "|---|---|---|"]
    lines = [OPENING, "## Every model\n", *heading, *setting_rows(Settings.model_fields)]
    for name in model_names():
        schema = find_model(name).schema
        own = {
            k: v for k, v in schema.settings.model_fields.items() if k not in Settings.model_fields
        }
        lines += [f"\n## `{name}`\n", f"See [its page]({name.replace('_', '-')}.md).\n"]
        lines += [
            *heading,
            *setting_rows(own),
            "\n| Prior | Default | Range | On |",
            "|---" * 4 + "|",
        ]
        lines += [prior_row(key, spec) for key, spec in schema.priors.items()]
    return "\n".join(lines) + "\n"


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
