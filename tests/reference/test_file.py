"""The saved file: what it keeps, what it refuses, and the verdicts of one that an earlier release saved."""

import hashlib
import json
from pathlib import Path

import numpy as np
import pytest

from covband import InputError, Reference
from tests.reference.samples import X, spectra

SAVED = Path(__file__).with_name("saved")


@pytest.fixture(scope="module")
def content():
    return Reference.fit(spectra(20), X, preprocess=["msc", "shift"], label="lot").to_bytes()


def code_of(content):
    with pytest.raises(InputError) as caught:
        Reference.from_bytes(content)
    return caught.value.code


def resealed(content, old, new):
    assert old in content
    body = content[:-32].replace(old, new, 1)
    return body + hashlib.sha256(body).digest()


def test_a_loaded_reference_gives_the_same_check_and_the_same_file(tmp_path):
    good = spectra(30)
    good[3, 4] = np.nan
    fitted = Reference.fit(good, X, subjects=np.arange(30) % 20, preprocess=["unwrap", "shift", "msc"])
    new = spectra(5, 1)
    new[0, 9], good[:] = np.nan, 0
    fitted.save(tmp_path / "lot.covband")
    loaded = Reference.load(tmp_path / "lot.covband")
    assert loaded.check(new, X) == fitted.check(new, X) and loaded.info == fitted.info
    assert loaded.info.sha256 == hashlib.sha256(loaded.to_bytes()[:-32]).hexdigest()
    assert [path.name for path in tmp_path.iterdir()] == ["lot.covband"]


def test_any_changed_byte_and_any_cut_is_refused(content):
    for place in np.linspace(20, len(content) - 1, 40).astype(int):
        assert code_of(content[:place]) == "damaged_reference"
        assert (
            code_of(content[:place] + bytes([content[place] ^ 1]) + content[place + 1 :])
            == "damaged_reference"
        )
    assert code_of(b"id,1,2\n") == code_of(b"") == "not_a_reference"


@pytest.mark.parametrize(
    ("old", "new"),
    [
        (b'"curves":[20,150]', b'"curves":[150,20]'),
        (b'"own":[20,4]', b'"own":[40,2]'),
        (b'"neighbours":[20,16]', b'"neighbours":[16,20]'),
        (b'"subject_ids":null', b'"subject_ids":["a"]'),
        (b'"format":2', b'"format":1'),
        (b'"learnt_0"', b'"learnt_7"'),
        (b'"subjects":20', b'"subjects":99'),
        (b'"level":0.95', b'"level":0.99'),
        (b'"step":"shift"', b'"step":"center"'),
        (b'"format":2', b'"format":"2"'),
        (b"{", b"["),
    ],
)
def test_parts_that_do_not_fit_are_refused_despite_a_good_checksum(content, old, new):
    assert code_of(resealed(content, old, new)) == "damaged_reference"


def test_a_later_format_asks_for_an_upgrade(content):
    assert code_of(resealed(content, b'"format":2', b'"format":3')) == "newer_reference"


@pytest.mark.parametrize("path", sorted(SAVED.glob("*.covband")), ids=lambda path: path.stem)
def test_a_saved_reference_keeps_its_verdicts(path):
    """These files are a promise to users. Never write them again: a new format gets new ones."""
    kept = json.loads(path.with_suffix(".json").read_text())
    check = Reference.load(path).check(kept["curves"], kept["x"])
    assert {verdict["passed"] for verdict in kept["verdicts"]} == {True, False}
    for curve, verdict in zip(check.curves, kept["verdicts"], strict=True):
        assert curve.distances.model_dump(exclude_none=True) == pytest.approx(
            verdict.pop("distances"), rel=1e-6
        )
        assert {name: getattr(curve, name) for name in verdict} == verdict


@pytest.mark.parametrize("path", sorted(SAVED.glob("format-1-*.covband")), ids=lambda path: path.stem)
def test_a_check_against_format_1_says_how_to_make_it_anew_and_that_works(path):
    kept, old = json.loads(path.with_suffix(".json").read_text()), Reference.load(path)
    (note,) = [each for each in old.check(kept["curves"], kept["x"]).warnings if each.code == "old_reference"]
    assert "extend this one" in note.message and old.to_bytes() == path.read_bytes()
    new = old.extend(keep=True)
    assert (new.info.curves, new.info.subjects) == (old.info.curves, old.info.subjects)
    assert new.info.picture.mean == pytest.approx(old.info.picture.mean)
    assert "old_reference" not in [each.code for each in new.check(kept["curves"], kept["x"]).warnings]


def test_the_good_curves_come_back_as_they_were_given():
    good, ids = spectra(40)[:, ::-1], [f"scan {row}" for row in range(40)]
    good[3, 20] = np.nan
    options = {"preprocess": "snv", "x_range": [1010, 1300]}
    subjects = [f"lot {row // 2}" for row in range(40)]
    fitted = Reference.fit(good, X[::-1], ids, subjects, y_label="Absorbance", **options)
    curves = Reference.from_bytes(fitted.to_bytes()).curves()
    np.testing.assert_array_equal(curves.values, np.where(X[::-1] >= 1010, good, np.nan))
    assert (curves.x.tolist(), curves.curve_ids, curves.subjects) == (X[::-1].tolist(), ids, subjects)
    assert Reference.fit(curves, **options).info.sha256 == fitted.info.sha256
    assert Reference.fit(spectra(20)).curves().x is None


@pytest.mark.parametrize("number", [1, 2])
def test_the_saved_references_use_every_step_of_their_release(number):
    used = {
        spec.step
        for path in SAVED.glob(f"format-{number}-*.covband")
        for spec in Reference.load(path).info.options.preprocess
    }
    assert len(used) == 11
