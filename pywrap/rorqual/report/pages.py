"""Rendering the HTML templates. Everything put into them is escaped."""

from functools import cache
from typing import Any

import jinja2

from rorqual.report.numbers import show
from rorqual.support.version import __version__


@cache
def _environment() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("rorqual.report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["show"] = show
    return environment


def render(template: str, **context: Any) -> str:
    return _environment().get_template(template).render(version=__version__, **context)
