"""Fills the HTML templates."""

import json
from datetime import UTC, datetime
from functools import cache
from typing import TYPE_CHECKING

from covband.render.svg import figure_svg, row_svgs
from covband.render.text import aligned, number, percent, printable

if TYPE_CHECKING:
    from jinja2 import Environment


def page(template: str, /, **values: object) -> str:
    return printable(_environment().get_template(template).render(**values))


def plain(value: object) -> str:
    return value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)


def _utc(time: datetime | None) -> str:
    """A naive time is taken as local."""
    return f"{time.astimezone(UTC):%Y-%m-%d %H:%M:%S} UTC" if time else ""


@cache
def _environment() -> "Environment":
    # Loaded here, since the command line mostly makes no HTML.
    from jinja2 import Environment, PackageLoader, StrictUndefined

    environment = Environment(
        loader=PackageLoader("covband.render"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
    )
    environment.filters.update(aligned=aligned, number=number, percent=percent, svg=figure_svg)
    environment.filters.update(plain=plain, svgs=row_svgs, utc=_utc)
    return environment
