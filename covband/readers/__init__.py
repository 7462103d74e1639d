"""Files to curves: `formats` make `tables` of bytes, `layouts` find the curves, `text` reads the cells."""

from covband.readers.curve_set import CurveSet, preview
from covband.readers.read import read_curves

__all__ = ["CurveSet", "preview", "read_curves"]
