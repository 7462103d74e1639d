"""The sizes by which tables are judged and questions are kept short."""

CURVES_OF_A_BATCH, POINTS_OF_A_CURVE = 5, 8
LONG_FORM_WIDTH = 24
WIDEST_LONG_FORM = 40
"""In columns of numbers. A table with more is never guessed to be in long form."""
JUDGED_LINE_LENGTH = 3_000
JUDGED_NAMES = 600
MOST_FIXES = 100
