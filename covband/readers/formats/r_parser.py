"""rdata's parser, with a bound on what it builds, and with falling sequences whole."""

import re
from typing import Any

import numpy as np

from covband.readers.refusals import Limits

# rdata spends on one text, or one item of a list, more than the rest of the reader does on so many values.
_VALUES_AN_ITEM = 10
_FREE_ITEMS = 100_000


def parse_r(data: bytes, limits: Limits) -> Any:
    """The file's top object. Each vector is refused by the length that it declares, before it is built."""
    from rdata.parser import DEFAULT_ALTREP_MAP, _ascii, _binary, _parser, _xdr

    start = re.match(rb"(?:RD..\r?\n)?([XAB])\r?\n", data)
    assert start
    base: Any = {b"X": _xdr.ParserXDR, b"A": _ascii.ParserASCII, b"B": _binary.ParserBinary}[start[1]]

    class Parser(base):  # type: ignore[misc]
        items = 0

        def count(self, items: int) -> int:
            self.items += max(items, 0)
            if self.items > limits.values // _VALUES_AN_ITEM + _FREE_ITEMS:
                raise limits.too_many(f"The file holds {self.items:,} texts, which cost ten values each")
            return items

        def _parse_vector_value(self, *references: Any) -> list[Any]:
            return [self.parse_R_object(*references) for _ in range(self.count(self.parse_int()))]

        def expand_altrep_to_object(self, info: Any, state: Any) -> Any:
            kind = _parser.get_altrep_name(info)
            if kind in (b"compact_intseq", b"compact_realseq"):
                # rdata 1.1.0 drops the last two values of one that falls.
                length, first, step = map(int, state.value)
                limits.check_values(length)
                return state.info, first + step * np.arange(length)
            if kind == b"deferred_string":
                self.count(len(state.value[0].value))
            return super().expand_altrep_to_object(info, state)

    content = memoryview(data)[start.end() :]
    parser = Parser(content, expand_altrep=True, altrep_constructor_dict=DEFAULT_ALTREP_MAP)
    top = parser.parse_all().object
    parser.check_complete()
    return top
