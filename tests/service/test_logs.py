"""What a log says of a crash."""

import io

import pytest

from covband import read_curves
from covband_worker.logs import describe


def test_a_crash_in_a_reader_is_logged_at_the_reader():
    class Broken(io.BytesIO):
        def read(self, *_):
            raise ZeroDivisionError("a secret")

        readinto = getbuffer = getvalue = read

    with pytest.raises(ZeroDivisionError) as crash:
        read_curves(Broken(b"1,2,3"))
    logged = describe(crash.value)
    module, _, line = logged.pop("at").partition(":")
    assert (module.startswith("covband.readers."), line.isdigit()) == (True, True)
    assert logged == {"error": "ZeroDivisionError"}
