"""Small files in the formats of instruments and of R, written from their published layouts."""

import io
import struct

import numpy as np
import pandas as pd

from tests.readers.tables import IDS, VALUES, X

FRAME = pd.DataFrame(VALUES, pd.Index(IDS, name="id"), [f"{x:g}" for x in X])
LONG = FRAME.rename(columns=float).stack().rename("y").rename_axis(["id", "nm"]).reset_index()
ABSORBANCE, SAMPLE, REFERENCE = (3, 4), (1, 1), (2, 1)


def feather(frame, **style):
    frame.to_feather(file := io.BytesIO(), **style)
    return file.getvalue()


def spc(values=VALUES, own_x=None, order="<", exponent=-128):
    """Of floats. `own_x` has a row for each curve. `exponent` is that of each curve's own header."""
    flags = (4 if len(values) > 1 else 0) | (0 if own_x is None else 192)
    version = 0x4B if order == "<" else 0x4C
    head = struct.pack(f"{order}BBBbIddIBB", flags, version, 4, -128, len(X), X[0], X[-1], len(values), 3, 2)
    parts = [head.ljust(512, b"\0")]
    for number, curve in enumerate(values):
        parts.append(struct.pack(f"{order}BbH12xI12x", 0, exponent, number, len(curve)))
        parts.append(np.r_[[] if own_x is None else own_x[number], curve].astype(f"{order}f4").tobytes())
    return b"".join(parts)


def opus(*spectra):
    """Each is the kind of a block and its values, the oldest first."""

    def setting(name, value):
        kind, data = (
            (2, value.encode().ljust(4, b"\0"))
            if isinstance(value, str)
            else (0, struct.pack("<i", value))
            if isinstance(value, int)
            else (1, struct.pack("<d", value))
        )
        return struct.pack("<4s2h", name.encode(), kind, len(data) // 2) + data

    blocks = []
    for (whose, what), curve in spectra:
        y, kind = curve.astype("<f4"), 3 | whose << 2 | what << 10
        settings = {"DPF": 1, "NPT": len(y), "FXV": X[0], "LXV": X[-1], "CSF": 1.0, "DXU": "WN"}
        settings |= {"MNY": float(y.min()), "MXY": float(y.max())}
        status = b"".join(map(setting, settings, settings.values())) + b"END\0\0\0\0\0"
        blocks += [(kind, y.tobytes()), (kind | 1 << 4, status)]
    start, directory = 24 + 12 * len(blocks), b""
    for kind, data in blocks:
        directory += struct.pack("<3i", kind, len(data) // 4, start)
        start += len(data)
    head = struct.pack("<4sd3i", b"\n\n\xfe\xfe", 920622.0, 24, len(blocks), len(blocks))
    return head + directory + b"".join(data for _, data in blocks)


class R:
    """A value with attributes. Texts, numbers, matrices, lists and dicts stand for themselves."""

    def __init__(self, value, **attributes):
        self.value, self.attributes = (
            value,
            {name.strip("_").replace("_", "."): a for name, a in attributes.items()},
        )


def data_frame(columns, names=None):
    first = next(iter(columns.values()))
    numbers = np.array([-(2**31), -len(getattr(first, "value", first))])
    return R(columns, class_=["data.frame"], row_names=numbers if names is None else names)


def _ints(*numbers):
    return struct.pack(f">{len(numbers)}i", *numbers)


def _characters(text):
    return _ints(9 | 8 << 12, len(text.encode())) + text.encode()


def _pairlist(items):
    return b"".join(_ints(2 | 1 << 10, 1) + _characters(k) + _node(v) for k, v in items.items()) + _ints(254)


def _altrep(kind, state):
    names = b"".join(_ints(2, 1) + _characters(name) for name in (kind, "base"))
    return _ints(238) + names + _ints(2, 13, 1, 13, 254) + state + _ints(254)


def _node(value):
    """A range is a compact sequence, and bytes are a node already."""
    if isinstance(value, range):
        return _altrep("compact_intseq", _node(np.array([len(value), value.start, value.step], float)))
    if isinstance(value, bytes):
        return value
    value, attributes = (value.value, dict(value.attributes)) if isinstance(value, R) else (value, {})
    if value is None:
        return _ints(25 | 1 << 9) + _pairlist(attributes) if attributes else _ints(254)
    if isinstance(value, dict):
        attributes["names"], value = list(value), tuple(value.values())
    if isinstance(value, tuple):
        kind, count, data = 19, len(value), b"".join(map(_node, value))
    elif isinstance(value, list):
        kind, count, data = 16, len(value), b"".join(map(_characters, value))
    else:
        attributes |= {"dim": np.array(value.shape)} if value.ndim > 1 else {}
        kind, dtype = (14, ">f8") if value.dtype == float else (13, ">i4")
        count, data = value.size, value.astype(dtype).tobytes("F")
    return _ints(kind | bool(attributes) << 9, count) + data + (_pairlist(attributes) if attributes else b"")


def as_character(numbers):
    """R converts them only when the texts are needed."""
    return _altrep("deferred_string", _ints(2) + _node(numbers) + _node(np.array([0])))


def rds(value):
    return b"X\n" + _ints(2, 0x40300, 0x20300) + _node(value)


def rda(**objects):
    return b"RDX2\nX\n" + _ints(2, 0x40300, 0x20300) + _pairlist(objects)


NM = [f"{x:g} nm" for x in X]
R_FILES = {
    "a data frame": rda(d=data_frame(dict(zip(FRAME, VALUES.T, strict=True)), IDS)),
    "curves in columns": rds(data_frame({"wl": X, **dict(zip(IDS, VALUES, strict=True))})),
    "long form with a factor": rds(
        data_frame(
            {
                "id": R(np.repeat(np.arange(1, 8), 12), levels=IDS, class_=["factor"]),
                "nm": np.tile(X, 7),
                "y": VALUES.ravel(),
            }
        )
    ),
    "a matrix in a data frame": rda(
        d=data_frame({"octane": X[:7] / 7, "NIR": R(VALUES, dimnames=(None, NM))}, IDS)
    ),
    "a matrix with names": rds(R(VALUES, dimnames=(IDS, NM))),
    "a list": rda(spectra={"data": R(VALUES.T, dimnames=(None, IDS)), "argvals": X, "title": ["a"]}),
    "a workspace": rda(m=VALUES, wavelength=X, about=data_frame({"name": IDS, "fat": X[:7] / 7})),
    "hyperSpec": rds(R(None, wavelength=X, data=data_frame({"sample": IDS, "spc": VALUES}))),
}
COLUMNAR_FILES = {
    "rows": FRAME.to_parquet(),
    "columns": FRAME.T.rename(index=float).rename_axis("nm").to_parquet(compression="zstd"),
    "long": LONG.astype({"id": "category"}).to_parquet(),
    "lists": pd.DataFrame({"id": IDS, "nm": [X] * 7, "y": list(VALUES)}).to_parquet(),
    "Feather": feather(FRAME),
    "long Feather": feather(LONG, compression="uncompressed"),
}
