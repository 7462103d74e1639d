"""Files to curves: `formats` make `tables` of bytes, `layouts` find the curves, `text` reads the cells."""

from covband.readers.findings import preview
from covband.readers.read import curves_of, read_curves
from covband.readers.refusals import MAX_FILES
from covband.readers.sources import named_files, names_files

__all__ = ["MAX_FILES", "curves_of", "named_files", "names_files", "preview", "read_curves"]
