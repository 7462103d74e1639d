"""A result, a reference, a check or a trend as a table, a figure, a printable report or plain words."""

from covband.render.report import to_html
from covband.render.svg import envelope_svg, to_svg
from covband.render.table import to_csv
from covband.render.wording import Verdict, verdicts

__all__ = ["Verdict", "envelope_svg", "to_csv", "to_html", "to_svg", "verdicts"]
