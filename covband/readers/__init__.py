"""Files to curves: `formats` make `tables` of bytes, `layouts` find the curves, `text` reads the cells."""

from covband.readers.curve_set import CurveSet, preview
from covband.readers.many_files import list_folder
from covband.readers.read import read_curves
from covband.readers.refusals import MAX_FILES

__all__ = ["MAX_FILES", "CurveSet", "list_folder", "preview", "read_curves"]
