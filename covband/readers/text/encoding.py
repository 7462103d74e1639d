"""Bytes to lines of text."""

import codecs
import io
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
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
)
_CODE_PAGES = ["cp1251", "cp1253", "cp932", "gb18030", "cp949", "cp950", "cp1255", "cp1256", "cp874"]
_ALPHABETS = {
    "cp1251": re.compile("[\u0401-\u0491][\u0430-\u045f\u0491]+"),
    "cp1253": re.compile("[\u0386-\u03ce][\u03ac-\u03ce]+"),
}
_NOT_FILE_ENCODINGS = {"idna", "punycode", "unicode-escape", "raw-unicode-escape", "undefined", "utf-7"}
_CONTROLS = re.compile("[\x00-\x08\x0e-\x19\x1c-\x1f]")
_FOREIGN_WORD = re.compile(rb"[^\s,;|\"\x80-\xff]{0,20}[\x80-\xff][^\r\n\t,;\"]{0,200}")


@dataclass(frozen=True)
class TextFile:
    """A binary file with its encoding. Each pass over it starts again from the top."""

    file: BinaryIO
    encoding: str
    errors: str = "strict"

    def blocks(self) -> Iterator[str]:
        """The text in pieces, with every line end as a line feed."""
        decoder = codecs.getincrementaldecoder(self.encoding)(self.errors)
        newlines = io.IncrementalNewlineDecoder(decoder, translate=True)
        offset = 0
        while True:
            self.file.seek(offset)
            data = self.file.read(BLOCK_BYTES)
            try:
                text = newlines.decode(data, final=not data)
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
    text = TextFile(file, _known(encoding)) if encoding else _detect(file, log)
    head = next(text.blocks())[:4096]
    if len(_CONTROLS.findall(head)) > max(2, len(head) // 20):
        raise binary_refusal()
    log.facts["encoding"] = text.encoding
    return text


def binary_refusal(
    kind: str = UNKNOWN_KIND, way_out: str = "Export the curves as CSV, xlsx, JSON or JCAMP-DX."
) -> Exception:
    return refusal("unsupported_file", f"This is {kind}. {way_out}")


def _known(encoding: str) -> str:
    try:
        name = codecs.lookup(encoding).name
        if name not in _NOT_FILE_ENCODINGS and "".encode(name) is not None:
            return name
    except (LookupError, ValueError):
        pass
    raise bad_option("encoding", f"names no text encoding: {quoted(encoding)}. Try 'utf-8' or 'cp1252'.")


def _detect(file: BinaryIO, log: ReadLog) -> TextFile:
    file.seek(0)
    head = file.read(4096)
    marked = next((encoding for mark, encoding in _MARKS if head.startswith(mark)), None)
    if marked and marked != "utf-8":
        return TextFile(file, marked)
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 3 and min(even, odd) < len(head) / 20:
        return TextFile(file, "utf-16-le" if odd > even else "utf-16-be")
    if _is_utf8(file):
        return TextFile(file, "utf-8")
    sample = _foreign_words(file)
    as_utf8 = sample.decode(errors="replace")
    broken = as_utf8.count("\ufffd")
    if marked or sum(not character.isascii() for character in as_utf8) >= 3 * broken:
        log.warn(
            "The file is UTF-8 but for a few bytes, so a name may show \ufffd. If it is in another encoding, "
            "set the read option 'encoding'.",
            severity="note",
        )
        return TextFile(file, "utf-8", "replace")
    encoding = _code_page(sample)
    log.warn(
        f"The file is not UTF-8 and does not name its encoding. It was read as {encoding}: if names look "
        "wrong, set the read option 'encoding'.",
        severity="note",
    )
    return TextFile(file, encoding, "replace")


def byte_blocks(file: BinaryIO) -> Iterator[bytes]:
    file.seek(0)
    return iter(lambda: file.read(BLOCK_BYTES), b"")


def _is_utf8(file: BinaryIO) -> bool:
    try:
        for _ in codecs.iterdecode(dropwhile(bytes.isascii, byte_blocks(file)), "utf-8"):
            pass
    except UnicodeDecodeError:
        return False
    return True


def _foreign_words(file: BinaryIO) -> bytes:
    """The stretches that are not ASCII: among a million digits they alone tell the encoding."""
    words: list[bytes] = []
    for block in byte_blocks(file):
        if not block.isascii():
            words += _FOREIGN_WORD.findall(block)
        if len(words) >= 200:
            break
    return b" ".join(words[:200])


def _code_page(sample: bytes) -> str:
    # Western text has a lone accent or a degree sign here and there; other scripts come in runs.
    if not re.search(rb"[\x80-\xff]{3}|(?:[\x81-\x9f][\x40-\xfc]){2}", sample):
        return "cp1252"
    # A few names are too little for statistics, but under a wrong alphabet their capitals fall anywhere.
    for encoding, word in _ALPHABETS.items():
        runs = re.findall("[^\x00-\x7f]{3,}", sample.decode(encoding, "replace"))
        if runs and all(map(word.fullmatch, runs)):
            return encoding
    from charset_normalizer import from_bytes

    best = from_bytes(sample, cp_isolation=_CODE_PAGES).best()
    # Chinese passes for Korean with Chinese characters in it, which is rare.
    if best and best.encoding == "cp949" and re.search("[\u4e00-\u9fff]", str(best)):
        return "gb18030"
    return best.encoding if best else "cp1252"
