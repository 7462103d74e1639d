"""Formats that are known and not read, each with advice on how to get curves out of it."""

import codecs

from covband.readers.formats.source import Source
from covband.readers.text.encoding import binary_refusal, byte_blocks

OLE_SIGNATURE = b"\xd0\xcf\x11\xe0"
_JASCO = ("a JASCO spectrum", "In Spectra Manager, export it as text, CSV or JCAMP-DX.")
_OMNIC = ("a Thermo OMNIC spectrum", "In OMNIC, save it as CSV, JCAMP-DX or GRAMS SPC.")
_OFFICE = ("a workbook with a password, or an Office file that is no .xls workbook",)
_HDF5 = "Save the curves' data set as .npy or CSV, for example with h5py or HDFView."
_ENVI = ("the header of an ENVI image or spectral library", "In ENVI, export the spectra as ASCII.")
_BY_START: dict[bytes, tuple[str] | tuple[str, str]] = {
    b"%PDF": ("a PDF document",),
    b"\x89PNG": ("a picture",),
    b"\xff\xd8\xff": ("a picture",),
    b"\x89HDF": ("an HDF5 file", _HDF5),
    b"MATLAB 7": ("a MATLAB file of version 7.3, which is HDF5", "Save it again with the flag -v7."),
    b"Spectral Data File": _OMNIC,
    b"Spectral Exte File": _OMNIC,
    b"L~S ": _JASCO,
    b"ENVI\n": _ENVI,
    b"ENVI\r\n": _ENVI,
    b"WDF1\0": ("a Renishaw WiRE file", "In WiRE, save it as text or SPC."),
    b"PEPE2D": ("a PerkinElmer spectrum", "In Spectrum, export it as CSV, JCAMP-DX or SPC."),
    b"CDF\x01": ("a netCDF file", "Export the curves as CSV."),
    b"<?xml": ("an XML document",),
    b"<!doctype": ("a web page",),
    b"<html": ("a web page",),
    b"version https://git-lfs": (
        "a Git LFS pointer, and not the file that it stands for",
        "Fetch the file with git lfs pull.",
    ),
}
# Microsoft's container of streams is used by others too. The names of the streams tell them apart.
_BY_STREAM = {
    "Y-Data": _JASCO,
    "DataSetGroup": ("a Shimadzu spectrum", "In UVProbe or LabSolutions, save it as text."),
}


def refuse_known_format(source: Source) -> None:
    start = source.first_bytes.removeprefix(codecs.BOM_UTF8)
    for signature, words in _BY_START.items():
        # A table of text may have a title such as "Spectral data file".
        is_title = words is _OMNIC and b"\0" not in start
        if start.lower().startswith(signature.lower()) and not is_title:
            raise binary_refusal(*words)
    if _is_c3d(source):
        raise binary_refusal(
            "a c3d file of motion capture",
            "Export each trial as CSV or text, from Nexus, Qualisys Track Manager, Visual3D or Mokka.",
        )
    if start.startswith(OLE_SIGNATURE) and not _has_stream(source, "Workbook", "Book"):
        known = (words for name, words in _BY_STREAM.items() if _has_stream(source, name))
        raise binary_refusal(*next(known, _OFFICE))


def _has_stream(source: Source, *names: str) -> bool:
    written = [f"{name}\0".encode("utf-16-le") for name in names]
    return any(name in block for block in byte_blocks(source.file) for name in written)


def _is_c3d(source: Source) -> bool:
    """Its first byte gives the block of parameters, which names one of three kinds of processor."""
    top = source.first_bytes
    if len(top) < 24 or top[1] != 0x50 or not 1 < top[0] < 9:
        return False
    source.file.seek(512 * (top[0] - 1) + 3)
    return source.file.read(1) in (b"T", b"U", b"V", b"\0")
