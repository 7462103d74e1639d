"""Bytes to lines of text."""

import codecs
import io
import math
import re
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import chain, dropwhile
from typing import BinaryIO

from covband.readers.findings import ReadLog
from covband.readers.refusals import bad_option, refusal, unreadable
from covband.schema.base import quoted

# Arrow has a fixed cost for each block, which smaller ones make felt. Larger ones only take memory.
BLOCK_BYTES = 1 << 19
UNKNOWN_KIND = "a binary file of an unknown kind"
_LONGEST_LINE = 1 << 24
# Among all its code pages, the library takes "µs" and "°C" for Chinese. Latin-1 fits any bytes.
_GUESSED_ENCODINGS = ["utf_16", "utf_32", "cp1252", "latin_1"]
_UNMARKED_UTF16 = ["utf_16_le", "utf_16_be"]
_HEAD_BYTES = 4096
_NOT_FILE_ENCODINGS = {"idna", "punycode", "unicode-escape", "raw-unicode-escape", "undefined", "utf-7"}
_CONTROLS = re.compile("[\x00-\x08\x0e-\x19\x1c-\x1f]")


@dataclass(frozen=True)
class TextFile:
    """A binary file with its encoding. Each pass over it starts again from the top."""

    file: BinaryIO
    encoding: str
    errors: str = "strict"

    def blocks(self, *, translate: bool = True) -> Iterator[str]:
        """The text in pieces. To `translate` each line end to a line feed takes far longer than decoding."""
        plain = codecs.getincrementaldecoder(self.encoding)(self.errors)
        decoder = io.IncrementalNewlineDecoder(plain, translate=True) if translate else plain
        offset = 0
        while True:
            self.file.seek(offset)
            data = self.file.read(BLOCK_BYTES)
            try:
                text = decoder.decode(data if offset else data.removeprefix(codecs.BOM_UTF8), final=not data)
            except UnicodeError:
                raise unreadable(
                    f"The file is not valid {self.encoding}. Set the read option 'encoding' to the one that "
                    "it was saved in, or save it as UTF-8.",
                    "encoding",
                ) from None
            yield text if offset else text.removeprefix("\ufeff")
            if not data:
                return
            offset += len(data)

    def ends_open(self) -> bool:
        """Whether the last line lacks its line end."""
        self.file.seek(max(self.file.seek(0, io.SEEK_END) - 8, 0))
        return not self.file.read().rstrip(b"\0\x1a").endswith((b"\n", b"\r"))

    def passages(self) -> Iterator[str]:
        """The text in pieces of whole lines."""
        rest = ""
        for block in self.blocks():
            if end := block.rfind("\n") + 1:
                yield rest + block[:end]
            rest = block[end:] if end else rest + block
            if len(rest) > _LONGEST_LINE:
                raise unreadable("A line is longer than 16 million characters. Save one curve a column.")
        if rest := rest.rstrip("\x1a"):
            yield rest

    def lines(self) -> Iterator[str]:
        """The lines, each with its line feed but for the last."""
        return chain.from_iterable(map(io.StringIO, self.passages()))


def open_text(file: BinaryIO, encoding: str | None, log: ReadLog) -> TextFile:
    text = TextFile(file, _known(encoding)) if encoding else _guess(file, log)
    head = next(text.blocks())[:_HEAD_BYTES]
    if len(_CONTROLS.findall(head)) > max(2, len(head) // 20):
        raise binary_refusal()
    log.facts["encoding"] = text.encoding
    return text


def binary_refusal(
    kind: str = UNKNOWN_KIND, advice: str = "Export the curves as CSV, xlsx, JSON or JCAMP-DX."
) -> Exception:
    return refusal("unsupported_file", f"This is {kind}. {advice}")


def _known(encoding: str) -> str:
    try:
        name = codecs.lookup(encoding).name
        if name not in _NOT_FILE_ENCODINGS and "".encode(name) is not None:
            return name
    except (LookupError, ValueError):
        pass
    raise bad_option("encoding", f"names no text encoding: {quoted(encoding)}. Try 'utf-8' or 'cp1252'.")


def _guess(file: BinaryIO, log: ReadLog) -> TextFile:
    file.seek(0)
    head = file.read(_HEAD_BYTES)
    # In UTF-16, every other byte of a number is zero.
    is_wide = head.count(0) > len(head) / 3
    if not is_wide and _is_utf8(file):
        return TextFile(file, "utf-8")
    from charset_normalizer import from_bytes

    # Tables of numbers look like noise to the library, so no amount of noise rules an encoding out.
    candidates = _GUESSED_ENCODINGS + (_UNMARKED_UTF16 if is_wide else [])
    whole_characters = head[: len(head) // 4 * 4] or head
    best = from_bytes(whole_characters, cp_isolation=candidates, threshold=math.inf).best()
    assert best
    encoding = codecs.lookup(best.encoding).name
    if encoding.startswith("utf"):
        return TextFile(file, encoding)
    log.warn(
        f"The file is not UTF-8 and does not name its encoding. It was read as {encoding}: if names look "
        "wrong, set the read option 'encoding'.",
        severity="note",
    )
    return TextFile(file, encoding, "replace")


def _is_utf8(file: BinaryIO) -> bool:
    """The library is not asked this, since among many digits it takes a UTF-8 "Δ" for cp1252."""
    try:
        for _ in codecs.iterdecode(dropwhile(bytes.isascii, byte_blocks(file)), "utf-8"):
            pass
    except UnicodeDecodeError:
        return False
    return True


def byte_blocks(file: BinaryIO) -> Iterator[bytes]:
    file.seek(0)
    return iter(lambda: file.read(BLOCK_BYTES), b"")
