"""Files as a caller gives them: paths, folders, bytes, open files, or a list of those."""

import io
import os
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, BinaryIO

from covband.readers.many_files import natural_order

PathLike = str | os.PathLike[str]
Content = bytes | memoryview | BinaryIO
Item = PathLike | tuple[str, PathLike | Content]
Files = PathLike | Content | Sequence[Item]

IN_A_FOLDER = "./"
"""Starts the name of a file that was found in a folder, so that a server too can tell it from a named one."""


def names_files(curves: object) -> bool:
    """Whether what a caller gives as curves is a file, or a list of paths or of `(name, content)`."""
    items = curves if isinstance(curves, list | tuple) and curves else [curves]
    return all(map(_is_file, items))


def _is_file(item: object) -> bool:
    if isinstance(item, tuple):
        return len(item) == 2 and isinstance(item[0], str) and _is_file(item[1])
    return isinstance(item, str | os.PathLike | bytes | bytearray | memoryview) or hasattr(item, "read")


def _list_folder(folder: PathLike) -> list[tuple[str, Path]]:
    """The files in a folder and below it, by their relative names. Hidden folders are not entered."""
    files = []
    for directory, subfolders, names in os.walk(folder, onerror=_raise):
        subfolders[:] = [name for name in subfolders if not name.startswith(".")]
        paths = (Path(directory, name) for name in names)
        files += [(path.relative_to(folder).as_posix(), path) for path in paths if path.is_file()]
    return sorted(files, key=lambda file: natural_order(file[0]))


def _raise(error: OSError) -> None:
    raise error


def named_files(items: Sequence[Item]) -> Iterator[tuple[str, PathLike | Content]]:
    """Every file, a path being named from the folder that all the paths share."""
    paths = [os.path.abspath(item) for item in items if isinstance(item, str | os.PathLike)]
    root = os.path.commonpath(list(map(os.path.dirname, paths))) if paths else ""
    for item in items:
        if isinstance(item, tuple):
            yield item
        elif not isinstance(item, str | os.PathLike):
            raise TypeError("In a list, give each file as a path or as a pair of its name and its content.")
        elif not os.path.isdir(item):
            yield Path(os.path.relpath(item, root)).as_posix(), item
        else:
            prefix = f"{Path(os.path.relpath(item, root)).as_posix()}/" if len(items) > 1 else IN_A_FOLDER
            yield from ((prefix + name, path) for name, path in _list_folder(item))


def readable_again(source: Any) -> Any:
    """A refusal's fixes are tried, so a stream that cannot go back is read once and kept."""
    if isinstance(source, list | tuple):
        return [(item[0], readable_again(item[1])) if isinstance(item, tuple) else item for item in source]
    return seekable(source) if hasattr(source, "read") else source


def seekable(content: Any) -> BinaryIO:
    if isinstance(content, bytes | bytearray | memoryview):
        return io.BytesIO(content)
    if not hasattr(content, "read") or isinstance(content, io.TextIOBase):
        raise TypeError("Give a path, bytes, or a file opened in binary mode ('rb').")
    file: BinaryIO = content
    return file if file.seekable() else io.BytesIO(file.read())
