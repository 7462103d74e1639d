"""What a caller of the library gives as curves may be the path of a file, or a list of such."""

import os
from collections.abc import Mapping
from typing import Any

from covband.errors import refusal
from covband.readers.read import read_curves
from covband.schema.base import parse
from covband.schema.reading import ReadOptions


def names_files(curves: Any) -> bool:
    paths = curves if isinstance(curves, list | tuple) and curves else [curves]
    return all(isinstance(path, str | os.PathLike) for path in paths)


def curves_of(curves: Any, read: Mapping[str, Any] | None, **limits: Any) -> Any:
    """Files are read. Anything else is returned as it is."""
    if names_files(curves):
        options = parse(ReadOptions, read or {}, at="/read").model_dump(exclude_unset=True)
        return read_curves(curves, **options | limits)
    if read:
        raise refusal("invalid_field", "/read", "'read' applies to a path, and these curves are not one.")
    return curves
