"""Values that were read without a fault, but that look as if they meant something else."""

import numpy as np

from covband.curves import CurveSet
from covband.readers.findings import Floats
from covband.readers.refusals import ambiguous, decimal_fixes, read_fix
from covband.readers.sequences import known
from covband.schema.reading import ReadOptions

_MISSING_VALUE_CODES = (-999.0, -9999.0, -99999.0, -999.25, -999.9, -9999.9, -32768.0, 9999.0, 99999.0)
_SAMPLE_VALUES = 100_000


def refuse_missing_value_code(values: Floats) -> None:
    """A value such as -999, far from all the others, most likely stands for a missing one."""
    for extreme in (np.fmin.reduce(values, axis=None), np.fmax.reduce(values, axis=None)):
        if extreme in _MISSING_VALUE_CODES:
            rest = values[(values != extreme) & ~np.isnan(values)]
            if len(rest) and np.abs(rest - extreme).min() > np.ptp(rest):
                raise ambiguous(
                    f"The value {extreme:g} lies far from all others and may stand for a missing value. Set "
                    f"the read option 'missing' to ['{extreme:g}'] if it does, or to [] if it was measured.",
                    "missing",
                    fix=[
                        read_fix(f"Take {extreme:g} as missing", missing=[f"{extreme:g}"]),
                        read_fix(f"Take {extreme:g} as measured", missing=[]),
                    ],
                )


def refuse_doubtful_marks(found: CurveSet, options: ReadOptions, separator: str) -> None:
    """Points that may group thousands, and commas that may be both separator and decimal mark."""
    sample = found.values[: _SAMPLE_VALUES // found.values.shape[1] + 1]
    if options.decimal is None and any(
        map(_looks_grouped, [sample, *([] if found.x is None else [found.x])])
    ):
        raise ambiguous(
            "Whole numbers below 1000 stand beside numbers such as 1.250, so the point may group thousands. "
            "Set the read option 'decimal' to 'comma' if it does, or to 'point' if it is the decimal mark.",
            "decimal",
            fix=decimal_fixes("comma", "point"),
        )
    across = sample if found.layout == "rows" else found.values[:200, :_SAMPLE_VALUES].T
    if separator == "comma" and options.separator is None and _looks_split(across):
        raise ambiguous(
            "The columns look like the two halves of numbers with a decimal comma. Save the file with "
            "semicolons or tabs, or, if each column is a number, set the read option 'separator' to 'comma'.",
            "separator",
            fix=read_fix("Take each column as a number", separator="comma"),
        )


def _looks_grouped(values: Floats) -> bool:
    sizes = np.abs(known(values))
    broken, large = sizes[sizes != np.round(sizes)], sizes[sizes >= 100]
    if not len(broken) or not len(large) or large.max() >= 1000:
        return False
    thousandths = broken * 1000
    three_digits = (
        np.allclose(thousandths, np.round(thousandths), rtol=0) and (np.round(thousandths) % 5).any()
    )
    # A grid in steps of 5 or 10 never fills the third place, but is wrong in its order.
    falls_back = values.ndim == 1 and large.max() >= 900 and broken.min() <= 1.1
    return bool((three_digits or falls_back) and broken.min() > 1 and 5 * broken.max() < large.min())


def _looks_split(table: Floats) -> bool:
    if min(table.shape) < 5 or table.shape[1] < 10 or (table != np.round(table)).any():
        return False
    swings = np.diff(np.log1p(np.median(np.abs(table), axis=0)))
    return bool(np.mean((swings[1:] * swings[:-1] < 0) & (np.abs(swings[1:]) > 1)) >= 0.9)
