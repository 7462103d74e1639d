"""Readings, analyses and verdicts are those that were recorded. README.md says how to record them anew."""

import json

import numpy as np
import pytest

from covband import InputError, Reference
from tests.pinned import record

READINGS, ASKED, ANALYSES, VERDICTS = (
    json.loads((record.HERE / f"{part}.json").read_text(encoding="utf-8"))
    for part in ("readings", "asked", "analyses", "verdicts")
)
OPTIONS = {"batch": {}, "single": {"min_curves": 1}}


def assert_still_refused(name, pinned, options):
    with pytest.raises(InputError) as caught:
        record.read(name, **options)
    assert caught.value.code == pinned["refused"]
    offered = record.read_with_fixes(name, caught.value.fixes, **options)
    assert [reading for reading in pinned["fixes"] if reading not in offered] == []


def assert_same_curves(name, pinned, options):
    try:
        assert record.read(name, **options) == pinned
    except InputError as error:
        if name not in ASKED:
            raise
        # A lone `fix` may be applied unseen, so it must be the right one.
        assert pinned in record.read_with_fixes(name, [error.fix] if error.fix else error.fixes, **options)


@pytest.mark.parametrize("name", READINGS)
def test_a_file_gives_the_same_curves_or_stays_refused(name):
    if name.startswith("data/") and not record.FOLDERS["data"].exists():
        pytest.skip("the real data sets are not beside this checkout")
    for use, pinned in READINGS[name].items():
        check = assert_still_refused if "refused" in pinned else assert_same_curves
        check(name, pinned, OPTIONS[use])


def test_only_files_that_need_a_fix_are_listed_as_asked():
    for name, reason in ASKED.items():
        assert reason
        if record.path_of(name).exists():
            uses = [use for use, pinned in READINGS[name].items() if "refused" not in pinned]
            assert any("refused" in record.outcome(name, **OPTIONS[use]) for use in uses), name


def moved(found, pinned, tolerance, p_tolerance):
    """The values that differ, as {path: (now, pinned)}. A list is judged on the scale of its largest."""

    def is_same(path, now, then):
        if not isinstance(then, float | list) or now is None or np.shape(now) != np.shape(then):
            return now == then
        allowed = p_tolerance if "p_value" in path else tolerance * np.abs(then).max(initial=1e-9)
        return np.allclose(now, then, rtol=0, atol=allowed)

    pairs = {path: (found.get(path), then) for path, then in pinned.items()}
    return {path: pair for path, pair in pairs.items() if not is_same(path, *pair)}


@pytest.mark.parametrize("name", ANALYSES)
def test_an_analysis_gives_the_same_result(name):
    """The bootstrap runs in single precision, and another machine's rounding can move a p-value by a draw."""
    arguments = record.analysis_cases()[name]
    assert moved(record.analysis(arguments), ANALYSES[name], 2e-4, 2.5 / arguments["draws"]) == {}


@pytest.mark.parametrize("name", VERDICTS)
def test_a_saved_reference_gives_the_same_verdicts(name):
    reference = Reference.load(record.saved_path(name))
    assert moved(record.verdicts(reference, name), VERDICTS[name], 1e-6, 1e-7) == {}
