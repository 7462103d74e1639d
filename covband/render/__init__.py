"""A result as a table, a figure, a printable report or plain words."""

from covband.render._band_plot import to_svg
from covband.render._csv import to_csv
from covband.render._heat_maps import envelope_svg
from covband.render._report import to_html
from covband.render._verdicts import Verdict, verdicts

__all__ = ["Verdict", "envelope_svg", "to_csv", "to_html", "to_svg", "verdicts"]
