"""Which columns of a table in long form give x, and which name the curves."""

from dataclasses import dataclass
from functools import cached_property, reduce
from operator import mul

import numpy as np

from covband.readers.findings import Floats, Indices
from covband.readers.layouts.measured_x import runs_like_a_measured_x
from covband.readers.layouts.x_column import is_headed_like_x, is_named_axis, x_values
from covband.readers.refusals import POINTS_OF_A_CURVE, ambiguous, refusal
from covband.readers.sequences import (
    are_fractions,
    goes_up_and_down,
    is_counter,
    is_even,
    is_measured,
    is_monotone,
    known,
)
from covband.readers.tables.arrow import Coded, joined, to_arrow
from covband.readers.tables.headed import HeadedTable
from covband.readers.text.words import names_a_curve

_MOST_FACTORS = 12
_SAMPLE_ROWS = 200_000
_CODED_AT_ONCE = 100_000
# With a smaller share of all the points than this, curves have different x rather than gaps.
LEAST_FILL = 0.4
_NARROW = 4


@dataclass(frozen=True)
class Factor:
    """A column, or several, as each row's index into the distinct values, in order of appearance."""

    codes: Indices
    count: int

    @classmethod
    def of(cls, values: np.ndarray) -> "Factor":
        # Adding zero makes -0.0 and 0.0 one value.
        parts = np.array_split(values, len(values) // _CODED_AT_ONCE + 1)
        codes, distinct = joined([Coded.of(to_arrow(part + 0)) for part in parts])
        return cls(codes, len(distinct))

    @classmethod
    def of_texts(cls, table: HeadedTable, column: int) -> "Factor":
        codes, texts = table.filled_down(column)
        return cls.of(codes) if "" in texts else cls(codes, int(codes.max()) + 1)

    def __mul__(self, other: "Factor") -> "Factor":
        return other if self.count == 1 else Factor.of(self.cells(other))

    def cells(self, other: "Factor") -> Indices:
        """Each row's place in a matrix that has this factor down and the other across."""
        is_small = self.count * other.count < 2**31
        places: Indices = np.multiply(self.codes, other.count, dtype=np.int32 if is_small else np.intp)
        places += other.codes
        return places

    def follows(self, other: "Factor") -> bool:
        """Whether the rows go through this factor in order, and through the other within each value."""
        before, after = self.codes[:-1], self.codes[1:]
        return bool(
            (after >= before).all() and ((other.codes[1:] > other.codes[:-1]) | (after > before)).all()
        )

    def pairs(self, other: "Factor") -> int:
        """How many combinations of the two occur."""
        if self.count == 1:
            return other.count
        if self.follows(other):
            return len(self.codes)
        combined = self.cells(other)
        if self.count * other.count <= 8 * len(combined):
            occurs = np.zeros(self.count * other.count, bool)
            occurs[combined] = True
            return int(np.count_nonzero(occurs))
        combined.sort()
        return int(np.count_nonzero(combined[1:] != combined[:-1])) + 1

    def determines(self, values: np.ndarray) -> bool:
        """Whether rows with the same code have the same value."""
        firsts = values[self.first_rows]
        return all(
            np.array_equal(values[rows], firsts[self.codes[rows]], equal_nan=True)
            for rows in self._stretches()
        )

    def _stretches(self) -> list[slice]:
        """NumPy copies codes to wider ones before it uses them, so they are used a part at a time."""
        return [slice(start, start + _SAMPLE_ROWS) for start in range(0, len(self.codes), _SAMPLE_ROWS)]

    @cached_property
    def changes(self) -> int:
        return int(np.count_nonzero(self.codes[1:] != self.codes[:-1]))

    @cached_property
    def is_unbalanced(self) -> bool:
        sizes = np.zeros(self.count)
        for rows in self._stretches():
            sizes += np.bincount(self.codes[rows], minlength=self.count)
        return bool(sizes.std() > 0.3 * sizes.mean())

    @cached_property
    def first_rows(self) -> Indices:
        # Codes are given in order of appearance, so each is first met after the one before it.
        codes = self.codes[: int((self.codes == self.count - 1).argmax()) + 1]
        highest = np.maximum.accumulate(codes) if (codes[1:] < codes[:-1]).any() else codes
        return np.searchsorted(highest, np.arange(self.count, dtype=highest.dtype))


@dataclass(frozen=True, eq=False)
class LongKeys:
    """One way to take the table as long form."""

    x_column: int
    id_columns: list[int]
    points: Factor
    curves: Factor
    pairs: int


def find_keys(table: HeadedTable) -> list[LongKeys]:
    """Each choice of x under which other columns name curves that mostly share their points."""
    given_x, given_ids = table.one_column("x_column"), table.select("id_columns")
    factors = _factors(table, always=[*(given_ids or ()), *([] if given_x is None else [given_x])])
    if given_x is not None:
        candidates = [given_x]
    else:
        taken = [*(given_ids or ()), *table.role_columns.values()]
        candidates = [c for c in factors if c not in taken and _could_be_x(table, c, factors[c])]
    choices = [_keys_for(table, column, factors, given_ids) for column in candidates]
    if given_x is not None:
        return [keys for keys in choices if keys.curves.count > 1] or _unshared_keys(table) or choices
    # Under ids that were given, rows that repeat are a fault to report.
    least = 0 if given_ids else 0.9 * len(table.body)
    choices = [
        p
        for p in choices
        if p.curves.count > 1
        and p.pairs >= least
        and _is_filled(p.curves, p.points)
        and _is_convincing(table, p)
    ]
    return choices or _unshared_keys(table)


def _is_convincing(table: HeadedTable, keys: LongKeys) -> bool:
    """Among many columns of numbers, flat wells or classes repeat too, and some two will fit by chance."""
    if len(table.numeric) <= _NARROW or table.options.layout or table.options.id_columns:
        return True
    if any(s.names_curves and len(s.places) > 2 and keys.x_column in s.places for s in table.heading_scales):
        return False
    if any(c not in table.numeric or names_a_curve(table.headings[c]) for c in keys.id_columns):
        return True
    first = table.numeric[0]
    has_own_x = is_named_axis(table, first) and is_monotone(table.numbers(first))
    if not keys.id_columns and (table.header.row is None or has_own_x):
        return False
    is_full = len(table.body) >= 0.9 * keys.curves.count * keys.points.count
    return is_full and keys.points.count >= POINTS_OF_A_CURVE


def _unshared_keys(table: HeadedTable) -> list[LongKeys]:
    """Long form in which each curve has an x of its own, which would pass for one curve a column."""
    given_x, given_ids = table.one_column("x_column"), table.select("id_columns")
    named = [[c] for c in table.columns[:3] if c not in table.numeric or names_a_curve(table.headings[c])]
    for id_columns in [given_ids] if given_ids else named:
        curves = reduce(mul, (Factor.of_texts(table, column) for column in id_columns))
        starts = np.flatnonzero(np.diff(curves.codes)) + 1
        if not 1 < len(starts) <= len(table.body) / 4:
            continue
        columns = sorted(table.columns[:6], key=lambda column: not is_named_axis(table, column))
        for column in [c for c in columns if c not in id_columns] if given_x is None else [given_x]:
            x = x_values(table, column)
            runs = np.split(x, starts)
            same_way = len({bool(run[-1] > run[0]) for run in runs}) == 1
            is_swept = given_x is not None or is_headed_like_x(table, column)
            advances = (same_way and all(map(is_monotone, runs[:200]))) or (
                is_swept and all(map(runs_like_a_measured_x, runs[:200]))
            )
            if advances and np.ptp(runs[0]) > np.ptp(x) / 2:
                points = Factor.of(x)
                return [LongKeys(column, id_columns, points, curves, curves.pairs(points))]
    return []


def _is_filled(curves: Factor, points: Factor) -> bool:
    return len(curves.codes) >= LEAST_FILL * curves.count * points.count


def _factors(table: HeadedTable, always: list[int]) -> dict[int, Factor]:
    """The columns whose values repeat, as an id's and an x's do, the likeliest ids first."""
    values = set(table.select("columns") or ())
    rows = len(table.body)
    columns = [column for column in table.columns if column not in values]
    columns.sort(key=lambda c: (not names_a_curve(table.headings[c]), c in table.numeric))
    factors = {}
    for column in dict.fromkeys(always + columns[:_MOST_FACTORS]):
        numbers = table.numbers(column)
        if column not in always and (_is_measurement(numbers) or _never_repeats(numbers)):
            continue
        if np.isnan(numbers).any() or max(numbers.max(), -numbers.min()) > 2**53:
            factor = Factor.of_texts(table, column)
        else:
            factor = Factor.of(numbers)
        # Rounded values repeat too, but unevenly and in no order.
        if (
            column not in always
            and factor.count > 100
            and _is_noise(numbers[:_SAMPLE_ROWS])
            and factor.is_unbalanced
        ):
            continue
        if column in always or 1 < factor.count <= 0.6 * rows:
            factors[column] = factor
    # Values that are whole numbers repeat too, but some far more often than others.
    return dict(sorted(factors.items(), key=lambda item: item[0] in table.numeric and item[1].is_unbalanced))


def _never_repeats(numbers: Floats) -> bool:
    return is_monotone(numbers[:_SAMPLE_ROWS]) and is_monotone(numbers)


def _is_noise(numbers: Floats) -> bool:
    return bool(are_fractions(numbers).any()) and goes_up_and_down(numbers)


def _is_measurement(numbers: Floats) -> bool:
    """Whether a column holds fractions that seldom repeat and, unlike a long curve's x, keep no order."""
    sample = known(numbers[:_SAMPLE_ROWS])
    if not are_fractions(sample).any() or len(np.unique(sample)) <= 0.6 * len(sample):
        return False
    return len(numbers) <= _SAMPLE_ROWS or 0.01 < float(np.mean(np.diff(sample) > 0)) < 0.99


def _could_be_x(table: HeadedTable, column: int, factor: Factor) -> bool:
    if factor.count < 3 or names_a_curve(table.headings[column]):
        return False
    if column in table.numeric:
        return True
    scale = table.text_scale(column)[1]
    if scale is None or len(scale.places) < 0.9 * factor.count:
        return False
    return is_named_axis(table, column) or not scale.names_curves


def _keys_for(
    table: HeadedTable, x_column: int, factors: dict[int, Factor], given_ids: list[int] | None
) -> LongKeys:
    keys = _keys_among(table, x_column, factors, given_ids)
    if keys.pairs < len(table.body):
        # The ids 1.1 and 1.10 are one number, but two names.
        spelled = {c: Factor.of_texts(table, c) for c in keys.id_columns if table.holds_numbers(c)}
        if any(factor.count > factors[c].count for c, factor in spelled.items()):
            return _keys_among(table, x_column, factors | spelled, given_ids)
    return keys


def _keys_among(
    table: HeadedTable, x_column: int, factors: dict[int, Factor], given_ids: list[int] | None
) -> LongKeys:
    points, rows = factors[x_column], len(table.body)

    def product(columns: list[int]) -> Factor:
        result = Factor(np.broadcast_to(np.intp(0), rows), 1)
        for column in columns:
            result *= factors[column]
        return result

    ids = list(given_ids or ())
    curves = product(ids)
    pairs = curves.pairs(points)
    for column, factor in factors.items() if given_ids is None else ():
        if pairs == rows:
            break
        if column != x_column and _is_filled(finer := curves * factor, points):
            finer_pairs = finer.pairs(points)
            # A name splits whole curves. A column that parts a few repeated rows is not one.
            if finer_pairs > pairs and (finer_pairs > 1.02 * pairs or column not in table.numeric):
                ids, curves, pairs = [*ids, column], finer, finer_pairs
    if given_ids is None:
        for column in reversed(ids[:-1]):
            if product(fewer := [c for c in ids if c != column]).count == curves.count:
                ids = fewer
        if not ids and rows % points.count == 0 and (points.codes == np.arange(rows) % points.count).all():
            # Curves stacked one under another, told apart only by x starting again.
            curves, pairs = Factor(np.arange(rows) // points.count, rows // points.count), rows
    return LongKeys(x_column, ids if given_ids else sorted(ids), points, curves, pairs)


def choose_keys(table: HeadedTable, choices: list[LongKeys]) -> LongKeys:
    if not choices:
        raise refusal(
            "no_curves",
            "No column repeats the same x for several curves, as long form needs. Set the read options "
            "'x_column' and 'id_columns'.",
            "x_column",
            "id_columns",
        )
    choices = [keys for keys in choices if keys.pairs == max(other.pairs for other in choices)]
    # Instruments write one curve after another, so x changes with every row and the curve's name seldom.
    fast = [keys for keys in choices if keys.curves.changes < 2 * keys.curves.count]
    fast = [
        keys
        for keys in fast
        if _is_a_scale(np.unique(x_values(table, keys.x_column)[keys.points.first_rows]))
    ]
    named = [keys for keys in choices if is_named_axis(table, keys.x_column)]
    # In "time, Raman, counts" the heading and the order of the rows disagree.
    if named and not any(keys not in named and keys.points.count > named[0].points.count for keys in fast):
        choices = named
    else:
        choices = [
            keys for keys in choices if keys in named or keys.points.count >= POINTS_OF_A_CURVE
        ] or choices
    if len(choices) == 1:
        return choices[0]
    fast = [keys for keys in fast if keys in choices and (keys in named or not named)]
    if len(fast) == 1:
        others = table.names(keys.x_column for keys in choices if keys is not fast[0])
        table.log.warn(
            f"Column {table.names([fast[0].x_column])} was taken as x, since it changes from row to row. To "
            f"take {others} instead, set the read option 'x_column'.",
            severity="note",
        )
        return fast[0]
    raise ambiguous(
        f"Each of the columns {table.names(sorted(keys.x_column for keys in choices))} could be x. Set the "
        "read option 'x_column' to one of them.",
        "x_column",
        fix=table.x_fixes([keys.x_column for keys in choices]),
    )


def _is_a_scale(x: Floats) -> bool:
    return is_measured(x) or (is_even(x) and not is_counter(x))
