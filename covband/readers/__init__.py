"""Files to curves: CSV and other text tables, xlsx, JSON, JCAMP-DX and `.npy`."""

from covband.readers._curve_set import CurveSet, preview
from covband.readers._file import read_curves

__all__ = ["CurveSet", "preview", "read_curves"]
