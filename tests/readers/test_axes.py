"""The ways of writing x."""

import datetime

import numpy as np
import pytest

from tests.readers.tables import LAYOUTS, X, assert_reads, assert_refused, in_columns, in_rows, text

STEPS = np.arange(12)
DAYS = [datetime.date(2024, 1, 25) + datetime.timedelta(day) for day in range(12)]
MONTHS = [datetime.date(2023 + (month + 8) // 12, (month + 8) % 12 + 1, 1) for month in range(12)]
TIMES = {
    "h:mm:ss": ([f"0:{n:02}:30" for n in STEPS], 60 * STEPS + 30),
    "h:mm": ([f"{8 + n // 4}:{n % 4 * 15:02}" for n in STEPS], 480 + 15 * STEPS),
    "m:ss into hours": ([f"{n}0:00" if n < 6 else f"1:{n - 6}0:00" for n in STEPS], 600 * STEPS),
    "past midnight": ([f"{(20 + n) % 24:02}:00:00" for n in STEPS], 3600 * (20 + STEPS)),
    "past noon": ([f"{(7 + n) % 12 + 1}:00 {'AP'[int(n > 3)]}M" for n in STEPS], 3600 * (8 + STEPS)),
    "h and min": ([f"{n // 4} h {n % 4 * 15} min" for n in STEPS], 900 * STEPS),
    "min then h": ([f"{30 * n} min" if n % 2 else f"{n // 2} h" for n in STEPS], 1800 * STEPS),
    **{
        form: ([f"{day:{form}}" for day in DAYS], 19747 + STEPS)
        for form in ("%Y-%m-%d", "%Y/%m/%d", "%d/%m/%Y", "%m/%d/%y", "%d.%m.%Y", "%d-%b-%Y")
    },
    "date and time": ([f"{day:%d/%m/%Y} 6:00 PM" for day in DAYS], 19747.75 + STEPS),
    "year and month": ([f"{month:%Y-%m}" for month in MONTHS], 644 + STEPS),
    "month and year": ([f"{month:%b %Y}" for month in MONTHS], 644 + STEPS),
    "month names": ([f"{month:%B}" for month in MONTHS], 9 + STEPS),
}


@pytest.mark.parametrize("pattern", ["X{}", "x_{}", "{} nm", "{}cm-1", "NIR.{}.nm", "Abs({})", "wl={}"])
def test_a_number_within_a_heading(pattern):
    assert_reads(text(in_rows([pattern.format(x) for x in X + 0.5])), x=X + 0.5)


def test_padded_numbers():
    assert_reads(text(in_rows([f"x_{n + 1:03}" for n in STEPS])), x=STEPS + 1)


def test_signs_and_marks_that_r_has_rewritten():
    assert_reads(text(in_rows([f"X{x:g}".replace("-", ".") for x in X - 420])), x=X - 420)
    assert_reads(text(in_rows([f"x{x:g}".replace(".", "_") for x in X / 2])), x=X / 2)


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize(
    "x", [X[::-1], np.array(sorted(X + 570, key=str)), X - 420], ids=["falling", "text", "zero"]
)
def test_x_keeps_the_order_of_the_file(layout, x):
    assert assert_reads(text(LAYOUTS[layout](x)), x=x).layout == layout


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("form", TIMES)
def test_times_and_dates(layout, form):
    texts, x = TIMES[form]
    assert assert_reads(text(LAYOUTS[layout](texts)), x=x).x_label.startswith(("time", "date", "month"))


@pytest.mark.parametrize("layout", LAYOUTS)
def test_dates_that_could_be_days_or_months_are_refused(layout):
    assert_refused(
        text(LAYOUTS[layout]([f"{n + 1:02}/01/2024" for n in STEPS])), "ambiguous_file", "2024-01-31"
    )


@pytest.mark.parametrize("place", [0, 5, 11])
@pytest.mark.parametrize("damage", ["", "NaN", "inf", "#DIV/0!", "about {}"])
def test_a_point_that_has_lost_its_x_is_refused(place, damage):
    x = [damage.format(value) if index == place else value for index, value in enumerate(X)]
    assert_refused(text(in_columns(x)), "unreadable_file", f"Row {place + 2}")
    assert_refused(text(in_rows(x)), "ambiguous_file", f"Column {place + 2}", option="ignore_columns")


@pytest.mark.parametrize("layout", LAYOUTS)
def test_a_repeated_x_is_refused(layout):
    assert_refused(text(LAYOUTS[layout]([*X[:-1], X[-2]])), "repeated_x")


@pytest.mark.parametrize("layout", LAYOUTS)
def test_a_unit_that_changes_its_prefix(layout):
    texts = [f"{x:g} Hz" if x < 1000 else f"{x / 1000:g} kHz" for x in X + 560]
    assert assert_reads(text(LAYOUTS[layout](texts)), x=X + 560).x_label == "Hz"


@pytest.mark.parametrize("layout", LAYOUTS)
def test_classes_give_their_midpoints(layout):
    assert_reads(text(LAYOUTS[layout]([f"{x:g}-{x + 5:g}" for x in X])), x=X + 2.5)


def test_an_exponent_that_has_lost_its_sign_gives_no_x():
    assert_refused(text(in_rows([f"X{x:.2e}".replace("+", ".") for x in X])), "ambiguous_file")
