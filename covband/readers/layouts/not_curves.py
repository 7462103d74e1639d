"""Things that lie among the curves and are not curves: summaries, error bars and an instrument's own log."""

import re
import warnings
from collections import Counter
from collections.abc import Iterator

import numpy as np

from covband.readers.findings import NO_VALUES, Flags, Floats, Indices, ReadLog
from covband.readers.refusals import POINTS_OF_A_CURVE, listed
from covband.readers.sequences import is_monotone, known
from covband.readers.text.quantities import name_pattern
from covband.readers.text.words import LOGGED, TEMPERATURE, TOTAL, names_an_axis

_STATISTIC = re.compile(
    rf"""(?<![^\W_])(?:{TOTAL.pattern}|mean|average|avg|median|s\.?d\.?|std|st(?:d|andard)?[ ._]?dev\w*\.?|
    sem?|var(?:iance)?|min(?:imum)?|max(?:imum)?|count|mittelwert|moyenne|promedio|平均)(?![^\W_])[ ]?:?""",
    re.IGNORECASE | re.VERBOSE,
)
_SPREAD = re.compile(r"(.+?)[ _./-]{1,3}\(?(?:sd|se|sem|std|stdev|err|error)\)?", re.IGNORECASE)
_CONTROL = re.compile(r"(?:dark|white|ref(?:erence)?|blank|background|baseline)(?![a-z])", re.IGNORECASE)
_SCALE, _COUNTER, _CONSTANT = NO_MEASUREMENTS = ("another scale for x", "a counter", "never changes")
_MOST_SCALES = 3
# So many series at either end of a table are looked at for those.
_OUTER_SERIES = 30
_MOST_SUMMARIES = 200
_COMPARED_POINTS = 50
# Of more names than this, only the first and last are looked at. That is where tables put other things.
_MOST_NAMES = 10_000


def not_curves(
    values: Floats, x: Floats | None, names: list[str] | None, log: ReadLog, *, in_columns: bool = False
) -> dict[int, str]:
    """The places of the series that are no curves, each with what it is. Without `names`, only empty ones."""
    starts_empty = np.flatnonzero(np.isnan(values[:, :1]).all(axis=1))
    empty = starts_empty[np.isnan(values[starts_empty]).all(axis=1)].tolist()
    if names is None:
        return dict.fromkeys(empty, NO_VALUES)
    ends = {*range(len(names))[: _MOST_NAMES // 2], *range(len(names))[-_MOST_NAMES // 2 :]}
    named = {index: names[index][:200] for index in sorted(ends - set(empty))}
    found = _logged(values, named) | _error_bars(values, named)
    bookkeeping = _bookkeeping(values, x, {i: n for i, n in named.items() if i not in found}, in_columns)
    if bookkeeping:
        shown = listed(names[index] or f"#{index + 1}" for index in bookkeeping)
        log.warn(
            f"Not read as curves, being another scale for x, a counter or a constant: {shown}.",
            "set_aside",
            "note",
        )
    found |= dict.fromkeys(_summaries(values, named, [*empty, *found, *bookkeeping]), "sums up other curves")
    if found:
        shown = listed(names[index] or f"#{index + 1}" for index in sorted(found))
        log.warn(f"Not read as curves, being summaries or an instrument's log: {shown}.", "set_aside", "note")
    return dict(sorted((found | bookkeeping | dict.fromkeys(empty, NO_VALUES)).items()))


def _logged(values: Floats, named: dict[int, str]) -> dict[int, str]:
    """Time, temperature, a barcode. A curve may be so named too: its values or the other names decide."""
    # Beside O1, the name O2 is a well or an electrode, and no gas.
    is_well = {"O2"} if "O1" in named.values() else set()
    logged = [index for index, name in named.items() if LOGGED.fullmatch(name) and name not in is_well]
    if not logged or len(logged) > len(named) / 2:
        return {}
    others = [name for name in named.values() if not LOGGED.fullmatch(name)]
    among_numbered = sum(any(map(str.isdigit, name)) for name in others) >= 0.75 * len(others)
    found = {}
    for index in logged:
        if TEMPERATURE.fullmatch(named[index]) and (among_numbered or len(named) >= 5):
            found[index] = "a temperature beside the curves"
        elif among_numbered or np.ptp(values[index]) == 0 or is_monotone(values[index]):
            found[index] = "logged beside the curves"
    return found


def _bookkeeping(values: Floats, x: Floats | None, named: dict[int, str], in_columns: bool) -> dict[int, str]:
    """Series that measure nothing. One that is named as its neighbours are is a flat or a drifting sample."""
    if values.shape[1] < POINTS_OF_A_CURVE or len(named) < 2:
        return {}
    places = list(named)
    places = places[:_OUTER_SERIES] + places[_OUTER_SERIES:][-_OUTER_SERIES:]
    patterns = Counter(name_pattern(named[index]) for index in places)
    sample = values[places]
    is_flat = np.fmax.reduce(sample, axis=1) == np.fmin.reduce(sample, axis=1)
    steps = np.diff(sample, axis=1)
    # A counter may start again.
    counts = ((steps == 1).mean(axis=1) >= 0.5) & (
        (steps == 1) | (sample[:, 1:] == sample.min(axis=1)[:, None])
    ).all(axis=1)
    runs_one_way = np.asarray((steps > 0).all(axis=1) | (steps < 0).all(axis=1))
    found = {}
    for place in np.flatnonzero(is_flat | counts | runs_one_way).tolist():
        index, name = places[place], named[places[place]]
        if name and "0" in name_pattern(name) and patterns[name_pattern(name)] > 1:
            continue
        if is_flat[place]:
            if in_columns and name and is_flat.mean() <= 0.5:
                found[index] = _CONSTANT
        elif counts[place] and counts.mean() <= 0.5:
            if x is not None:
                found[index] = _COUNTER
        elif x is not None and len(found) < _MOST_SCALES and _is_scale(name, sample, place, x, runs_one_way):
            found[index] = _SCALE
    return found if len(found) < len(named) else {}


def _is_scale(name: str, sample: Floats, place: int, x: Floats, runs_one_way: Flags) -> bool:
    """Whether a series is a function of x, as another unit for it is."""
    own, others = sample[place], np.delete(sample, place, axis=0)
    if runs_one_way.mean() > 0.5 and runs_one_way.sum() > _MOST_SCALES:
        return False
    low, high = np.nanquantile(others[:, :: others.shape[1] // 200 + 1], (0.2, 0.8))
    is_apart = len(others) >= 3 and np.mean(np.abs(2 * own - low - high) > 5 * (high - low)) > 0.9
    # A reciprocal or Bragg's law is evidence enough. Many true curves are near a line or a cubic.
    forms = [(1 / x, own, 1), (np.sin(np.radians(x / 2)), 1 / own, 1)]
    if is_apart or names_an_axis(name) or names_an_axis(name.lower()):
        forms += [(x, own, 3), (np.log(x), own, 1), (x, np.log(own), 1), (x, 1 / own, 3)]
    elif not name or len(others) < 3 or runs_one_way.sum() > _MOST_SCALES:
        return False
    for along, across, degree in forms:
        if np.isfinite([np.ptp(along), np.ptp(across)]).all() and np.ptp(along) > 0 < np.ptp(across):
            powers = np.vander((along - along.min()) / np.ptp(along), degree + 1)
            shares = (across - across.min()) / np.ptp(across)
            misses = shares - powers @ np.linalg.lstsq(powers, shares)[0]
            if np.abs(misses).max() <= 1e-3 + min(_last_digit(own) / np.ptp(own), 0.02):
                return True
    return False


def _error_bars(values: Floats, named: dict[int, str]) -> dict[int, str]:
    names = set(named.values())
    return {
        index: "the spread of another curve"
        for index, name in named.items()
        if (spread := _SPREAD.fullmatch(name)) and spread[1] in names and not (values[index] < 0).any()
    }


def _summaries(values: Floats, named: dict[int, str], taken: list[int]) -> list[int]:
    """The curves whose values are a statistic of all the others, or of the run beside them."""
    suspects = [index for index, name in named.items() if _STATISTIC.search(name) and index not in taken]
    if len(suspects) > _MOST_SUMMARIES:
        return []
    sample = values[:, :: values.shape[1] // _COMPARED_POINTS + 1]
    others = np.delete(np.arange(len(values)), suspects + taken)
    if not suspects:
        return others[-1:].tolist() if len(others) >= 5 and _is_mean_or_total(sample, others) else []
    samples = np.setdiff1d(others, [index for index, name in named.items() if _CONTROL.match(name)])
    runs = np.split(others, np.unique(np.searchsorted(others, suspects)))
    found = []
    for batch in (batch for batch in [others, samples, *runs] if len(batch) > 1):
        rounding = _last_digit(sample[batch[:50]])
        for statistic, spread in _statistics(sample[batch]):
            for index in suspects:
                slack = 0.51 * _last_digit(sample[index]) + rounding + 0.01 * spread
                gaps = (np.abs(sample[index] - statistic) / slack)[~np.isnan(sample[index] + statistic)]
                if len(gaps) and (gaps <= 1).all():
                    found.append(index)
        suspects = [index for index in suspects if index not in found]
    return found


def _statistics(batch: Floats) -> Iterator[tuple[Floats, Floats]]:
    """What a spreadsheet puts beside a batch, each with the size of a difference that would matter."""
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
        count = np.count_nonzero(~np.isnan(batch), axis=0).astype(float)
        spread, population = np.nanstd(batch, axis=0, ddof=1), np.nanstd(batch, axis=0)
        centres = [f(batch, axis=0) for f in (np.nanmean, np.nanmedian, np.nanmin, np.nanmax)]
    yield from ((statistic, spread) for statistic in (*centres, spread, population, count))
    yield from ((s / np.sqrt(count), spread / np.sqrt(count)) for s in (spread, population))
    yield from ((s**2, spread**2) for s in (spread, population))
    yield centres[0] * count, spread * count


def _last_digit(values: Floats) -> float:
    """The unit to which the values were rounded."""
    values = known(values)
    return next((10.0**-n for n in range(10) if np.allclose(values, values.round(n), 0, 1e-12)), 1e-10)


def _is_mean_or_total(values: Floats, places: Indices) -> bool:
    """Whether the last curve is one, whatever its name."""
    last, others = values[places[-1]], places[:-1]

    def is_near(points: slice) -> bool:
        total = np.nansum(values[others, points], axis=0)
        # Between the quartiles, since one huge curve would make any other seem close to the mean.
        ordered = np.sort(values[others[:1000], points], axis=0)
        spread = ordered[len(ordered) * 3 // 4] - ordered[len(ordered) // 4]
        return any((np.abs(last[points] - s) < 3e-3 * spread).all() for s in (total, total / len(others)))

    # The first point nearly always settles it.
    return len(last) >= 8 and is_near(slice(1)) and is_near(slice(None))


def warn_of_odd_names(names: list[str], ids: list[str], log: ReadLog) -> None:
    """A blank or a reference among samples cannot be told by its values, so it is pointed out."""
    if len(names) > _MOST_NAMES:
        return
    telling = {name for name in set(names) if _CONTROL.match(name) or _STATISTIC.fullmatch(name)}
    few = sum(name in telling for name in names) <= len(names) / 3
    odd = _unlike_the_rest(names) | (telling if few else set())
    if odd_ids := [curve_id for name, curve_id in zip(names, ids, strict=True) if name in odd]:
        log.point_out(
            odd_ids,
            f"Read as curves, though named unlike the rest: {listed(odd_ids)}. If they are not samples, "
            "leave them out with the option 'exclude'.",
            "odd_names",
        )


def _unlike_the_rest(names: list[str]) -> set[str]:
    """The few names that break the pattern of numbered ones, such as S1, S2 or the wells of a plate."""
    if len(names) < 6:
        return set()
    shapes = list(map(name_pattern, names))
    usual, count = Counter(shapes).most_common(1)[0]
    if "0" not in usual or len(names) - count > min(0.25 * len(names), 6):
        return set()
    return {name for name, shape in zip(names, shapes, strict=True) if shape != usual and name}
