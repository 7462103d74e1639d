"""Parsers that crash or take too much memory."""

import os
import runpy
import subprocess
import sys

import pytest

from covband import InputError
from covband.readers.containment import Refusals, contained
from tests.readers.tables import X, in_long_form, smooth_curves, text

REFUSALS = Refusals(InputError("died", ""), InputError("too_large", ""))
on_linux = pytest.mark.skipif(sys.platform != "linux", reason="Only Linux enforces a cap on memory.")


def run(function, *arguments):
    return contained(function, *arguments, memory_bytes=100 << 20, refusals=REFUSALS)


@pytest.mark.parametrize(
    ("call", "code"),
    [
        ((os.abort,), "died"),
        ((int, "x"), "died"),
        pytest.param((bytes, 1 << 30), "too_large", marks=on_linux),
    ],
)
def test_a_failure_is_a_refusal_and_the_next_call_works(call, code):
    with pytest.raises(InputError) as raised:
        run(*call)
    assert raised.value.code == code
    assert run(os.getpid) == run(os.getpid) != os.getpid()


@pytest.mark.parametrize("module", ["import no_such_library", "raise ValueError('dtype size changed')"])
def test_a_library_that_does_not_load_is_no_fault_of_the_file(module, tmp_path):
    (path := tmp_path / "library.py").write_text(module)
    with pytest.raises(InputError, match=r"did not load .*(no_such|dtype).*covband\[r\]") as raised:
        run(runpy.run_path, str(path))
    assert raised.value.code == "unsupported_file"


IN_A_CAPPED_FORK = """
import os, sys
from covband import read_curves
from covband.readers import containment
data = sys.stdin.buffer.read()
read_curves(data)
assert "pandas" not in sys.modules
if os.fork() == 0:
    containment.contain_this_process(64 << 20, print)
    same = containment.contained(os.getpid, memory_bytes=0, refusals="danger") == os.getpid()
    print(same, {read_curves(data).values.shape for _ in range(5)}, flush=True)
    os._exit(0)
os.wait()
"""


@on_linux
def test_a_capped_fork_parses_by_itself():
    content = text(in_long_form(X, [f"s{n}" for n in range(500)], smooth_curves(500)))
    done = subprocess.run(
        [sys.executable, "-c", IN_A_CAPPED_FORK], input=content, capture_output=True, timeout=60
    )
    assert done.stdout.decode().split("\n") == ["danger", "None", "True {(500, 12)}", ""], done.stderr
