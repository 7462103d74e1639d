"""Whatever stands where a sample stands is judged, or the check is refused with its name."""

import io
import json
from functools import cache
from itertools import product

import numpy as np
import pandas as pd
import pytest

from covband import InputError, Reference, read_curves, render
from tests.readers.tables import (
    LAYOUTS,
    beside,
    in_columns,
    jcamp_block,
    linked,
    npz,
    ods,
    text,
    workbook,
    zipped,
)
from tests.reference.samples import spectra

X = np.linspace(1000, 1300, 16)
GOOD = spectra(24, x=X).round(4)
NEW = GOOD.mean(axis=0).round(4) + np.random.default_rng(1).normal(0, 1e-4, (6, len(X))).round(4)
DEAD = ["", "NaN", "#N/A", "-", "OVER", "inf", "<0.01", 0.0, 65535.0, "Err"]
NAMES = {"numbered": [f"S{n}" for n in range(1, 7)], "words": ["oak", "ash", "elm", "fir", "yew", "box"]}


def in_pairs(x, ids, values):
    return beside(*(in_columns(x, [name], [curve]) for name, curve in zip(ids, values, strict=True)))


def parquet(rows):
    frame = pd.DataFrame(rows[1:], columns=pd.Index(map(str, rows[0])))
    for name in frame:
        if len(set(map(type, frame[name]))) > 1:
            frame[name] = frame[name].astype(str)
    frame.to_parquet(file := io.BytesIO())
    return file.getvalue()


def without_empty_ends(rows):
    return b"\n".join(line.rstrip(b"\t") for line in text(rows, "\t").split(b"\n"))


WRITERS = {
    "csv": text,
    "titled": lambda rows: text([["Monday's run"], [], *rows, [], ["End of data"]], ";"),
    "trimmed": without_empty_ends,
    "xlsx": lambda rows: workbook(Data=[[None if cell == "" else cell for cell in row] for row in rows]),
    "ods": ods,
    "json": lambda rows: json.dumps(rows).encode(),
    "parquet": parquet,
}


def table(layout, writer):
    def write(ids, values):
        return [("all", WRITERS[writer]({**LAYOUTS, "pairs": in_pairs}[layout](X, ids, values)))]

    return write


def files(layout, writer):
    def write(ids, values):
        one = table(layout, writer)
        return [
            (f"{n}.{writer}", one(["Signal"], [curve])[0][1]) for n, curve in zip(ids, values, strict=True)
        ]

    return write


def sheets(ids, values):
    tables = (in_columns(X, ["Signal"], [curve]) for curve in values)
    return [("all", workbook(**dict(zip(ids, tables, strict=True))))]


def stacked(ids, values):
    tables = ([[name], *in_columns(X, [name], [curve]), []] for name, curve in zip(ids, values, strict=True))
    return [("all", text([row for rows in tables for row in rows]))]


def fields(ids, values):
    lists = {name: None if curve[0] == "" else list(curve) for name, curve in zip(ids, values, strict=True)}
    return [("all", json.dumps({"x": X.tolist(), **lists}).encode())]


def vectors(ids, values):
    return [("all", npz(x=X, **{name: np.array(curve) for name, curve in zip(ids, values, strict=True)}))]


def blocks(ids, values):
    lines = (
        text([[X[0], *("?" if isinstance(v, str) else v for v in curve)]], " ").decode() for curve in values
    )
    each = [jcamp_block(name, line, len(X), X[0], X[-1]) for name, line in zip(ids, lines, strict=True)]
    return [("all", linked(each))]


KINDS = {
    **{f"{layout} {writer}": table(layout, writer) for layout, writer in product(LAYOUTS, WRITERS)},
    **{f"pairs {writer}": table("pairs", writer) for writer in ("csv", "xlsx")},
    **{
        f"files {layout} {writer}": files(layout, writer)
        for layout, writer in product(LAYOUTS, ("csv", "xlsx"))
    },
    "zip": lambda ids, values: [("all", zipped(files("columns", "csv")(ids, values)))],
    **{write.__name__: write for write in (sheets, stacked, fields, vectors, blocks)},
}


@cache
def reference_of(kind):
    if kind is None:
        return Reference.fit(GOOD, X)
    good = KINDS[kind]([f"G{number}" for number in range(1, 25)], GOOD.tolist())
    return Reference.from_bytes(Reference.fit(read_curves(good)).to_bytes())


def cases(kind, count):
    """The first, a middle and the last place in turn. All else is drawn, for each kind of file anew."""
    rng = np.random.default_rng(list(kind.encode()))
    for number, dead in enumerate(np.resize(rng.permutation(len(DEAD)), count)):
        size, names = int(rng.choice([2, 3, 6])), NAMES[rng.choice(list(NAMES))]
        yield DEAD[dead], [0, size // 2, size - 1][number % 3], names[:size], rng.random() < 0.7


def outcome_of(kind, dead, row, ids, has_plan):
    """What is wrong with it, if anything."""
    reference, values = reference_of(kind if has_plan else None), NEW[: len(ids)].tolist()
    values[row] = [dead] * len(X)
    source = KINDS[kind](ids, values)
    try:
        check = reference.check(reference.read(source))
    except InputError as error:
        if ids[row] not in error.detail:
            return f"unnamed: {error.detail}"
        # A file that cannot be read is left out by the name of the file.
        is_file = "/read/ignore_files" in [fault.pointer for fault in error.errors]
        read, exclude = ({"ignore_files": f"{ids[row]}.*"}, []) if is_file else ({}, [ids[row]])
        try:
            check = reference.check(reference.read(source, **read), exclude=exclude)
        except InputError as error:
            return f"cannot be left out: {error.detail}"
        passed = [curve.passed for curve in check.curves]
        return None if passed == [True] * (len(ids) - 1) and ids[row] in check.summary else "wrong without it"
    verdicts = {curve.id: curve.passed for curve in check.curves}
    return None if verdicts == {name: name != ids[row] for name in ids} else f"judged {verdicts}"


@pytest.mark.parametrize("kind", KINDS)
def test_a_dead_sample_fails_or_is_named_and_can_be_left_out(kind):
    is_slow = any(word in kind for word in ("xlsx", "ods", "parquet", "sheets"))
    faults = [
        (case, fault) for case in cases(kind, 3 if is_slow else 9) if (fault := outcome_of(kind, *case))
    ]
    assert not faults


@pytest.mark.parametrize("dead", ["", "OVER"])
def test_a_dead_sample_among_unnamed_ones_is_named_by_its_place(dead):
    reference, values = reference_of(None), NEW[:5].tolist()
    values[2] = [dead] * len(X)
    one_under_another = [row for curve in values for row in in_columns(X, ["Signal"], [curve])]
    for rows, place in ((list(zip(X, *values, strict=True)), "#4"), (one_under_another, "row 36")):
        with pytest.raises(InputError, match=place):
            reference.check(reference.read(text(rows)))


@pytest.mark.parametrize("dead", [np.nan, 0.0])
def test_curves_that_were_read_as_a_batch_still_tell_of_their_dead_samples(dead):
    source = text(in_columns(X, NAMES["words"], [*NEW[:5], [dead] * len(X)]))
    reference, curves = reference_of(None), read_curves(source)
    with pytest.raises(InputError, match="box") as raised:
        reference.check(curves)
    check = reference.check(curves, **raised.value.fixes[0]["options"])
    assert len(check.curves) == 5
    assert "<dt>Excluded samples</dt><dd>“box”" in render.to_html(check).replace("<bdi>", "")


def test_a_column_for_notes_is_no_dead_sample_where_the_good_files_had_it():
    def with_notes(ids, values, note):
        return text(
            [[*row, "Notes" if row[0] == "Wavelength" else note] for row in in_columns(X, ids, values)]
        )

    values = [[np.nan] * len(X), *GOOD[1:]]
    reference = Reference.fit(read_curves(with_notes([f"S{n}" for n in range(1, 25)], values, "")))
    assert reference.read(with_notes(["S1", "S2"], NEW[:2], "ok")).reading.unread_samples == []
    assert reference.read(with_notes(["S1", "a"], values[:2], "")).reading.unread_samples == ["S1"]


def test_a_table_of_samples_beside_single_files_is_judged_too():
    singles = files("columns", "csv")(NAMES["numbered"], NEW)
    reference, more = reference_of(None), workbook(Data=in_columns(X, ["a", "b"], [NEW[0], NEW[1] + 1]))
    check = reference.check(reference.read([*singles, ("more.xlsx", more)]))
    assert [curve.id for curve in check.curves if not curve.passed] == ["b"]


def test_a_second_sheet_of_a_few_samples_is_not_passed_over():
    book = workbook(
        Monday=in_columns(X, ["a", "b", "c"], NEW[:3]), Tuesday=in_columns(X, ["d", "e"], NEW[:2])
    )
    with pytest.raises(InputError, match="Tuesday"):
        reference_of(None).check(reference_of(None).read(book))


def test_a_day_without_readings_is_named():
    hours = pd.date_range("2026-03-01", periods=24 * 25, freq="h")
    power = pd.Series(
        np.random.default_rng(0).normal(5, 1, len(hours)).round(3), hours.rename("time"), name="kW"
    )
    reference = Reference.fit(read_curves(power.to_csv().encode(), cut={"every": "1d"}))
    power["2026-03-03"] = np.nan
    with pytest.raises(InputError, match="2026-03-03"):
        reference.check(reference.read(power[: 24 * 4].to_csv().encode()))


def test_a_dead_sample_whose_id_looks_like_a_comment_is_named():
    rows = [*LAYOUTS["rows"](X, ["a"], NEW[:1]), ["#2", *[""] * len(X)], ["# a note", *[""] * len(X)]]
    assert reference_of("rows csv").read(text(rows)).reading.unread_samples == ["#2"]


def test_a_file_with_only_the_usual_headings_is_named_whatever_its_extension():
    source = zipped([*files("columns", "csv")(["a"], NEW[:1]), ("b.md", b"Wavelength,Signal\n")])
    assert reference_of("files columns csv").read(source).reading.unread_samples == ["b"]


DEAD_FILES = {"b.json": b"{}", "c.txt": b"Lamp failed\n", "d.spa": b"Spectral Data File\0\0"}
NO_SAMPLES = {"README.txt": b"Lot 7", "bench.png": b"\x89PNG\0", ".DS_Store": b"\0", "a.spa": b"L~S \0"}


def folder_with(path, others):
    for name, content in [*files("columns", "csv")(["a", "z"], NEW[:2]), *others.items()]:
        (path / name).write_bytes(content)
    return path


def test_in_a_folder_a_file_without_a_curve_is_a_dead_sample_unless_it_is_plainly_none(tmp_path):
    reference, folder = reference_of(None), folder_with(tmp_path, DEAD_FILES | NO_SAMPLES)
    with pytest.raises(InputError, match="No values to judge") as raised:
        reference.check(folder)
    assert raised.value.fixes[0]["options"] == {"exclude": ["b", "c", "d"]}
    check = reference.check(folder, exclude=["b", "c", "d"])
    said = " ".join(warning.message for warning in check.warnings)
    assert check.passed and all(name in said for name in NO_SAMPLES)


@pytest.mark.parametrize("name", [*DEAD_FILES, *NO_SAMPLES])
def test_a_file_that_is_named_is_judged_or_refused(tmp_path, name):
    folder = folder_with(tmp_path, {name: (DEAD_FILES | NO_SAMPLES)[name]})
    (elsewhere := tmp_path / "more").mkdir()
    paths = [folder / "a.csv", (folder / name).rename(elsewhere / name)]
    for source in (paths, [(path.name, path.read_bytes()) for path in paths]):
        with pytest.raises(InputError, match=name if name == "a.spa" else name.rpartition(".")[0] or name):
            reference_of(None).check(source)


def test_a_log_is_no_dead_sample_where_the_good_files_had_it():
    def folder(ids, values, *others):
        return zipped([*files("columns", "csv")(ids, values), *((name, b"No data") for name in others)])

    good = folder([f"S{number}" for number in range(24)], GOOD, "log 1.txt", "S24.txt")
    new = Reference.fit(good).read(folder(["S30"], NEW[:1], "log 2.txt", "S31.txt"))
    assert new.reading.unread_samples == ["S31"]


def test_a_hidden_sheet_is_named_and_refuses_the_check_if_it_holds_samples():
    def book(ids, values, **more):
        return workbook(hidden=list(more), Data=in_columns(X, ids, values), **more)

    old, reference = in_columns(X, ["q"], NEW[:1] + 9), reference_of(None)
    with pytest.raises(InputError, match="Old"):
        reference.check(book("ab", NEW[:2], Old=old))
    check = reference.check(book("ab", NEW[:2], Setup=[["Gain", 8]]))
    assert check.passed and "'Setup'" in " ".join(warning.message for warning in check.warnings)
    had_it = Reference.fit(book([f"G{number}" for number in range(24)], GOOD, Old=old))
    assert had_it.check(book("ab", NEW[:2], Old=old)).passed


def test_a_short_file_beside_a_full_one_is_treated_as_it_is_alone():
    def file(name, points):
        return f"{name}.csv", text(in_columns(X[points], ["Signal"], [NEW[0, points]]))

    reference, full = reference_of("files columns csv"), file("full", slice(None))
    for short in (file("short", slice(-1)), file("short", slice(None, 0, -1))):
        alone = [reference.check([each]).curves[0] for each in (full, short)]
        together = reference.check([full, short]).curves
        assert [(c.id, c.missing) for c in together] == [("full", 0), ("short", 1)]
        assert [c.distance for c in together] == pytest.approx([c.distance for c in alone])
    with pytest.raises(InputError, match="aborted") as raised:
        reference.check([full, file("aborted", slice(9))])
    assert (
        len(reference.check([full, file("aborted", slice(9))], **raised.value.fixes[0]["options"]).curves)
        == 1
    )
    shifted = "moved.csv", text(in_columns(X - 1, ["Signal"], NEW[:1]))
    with pytest.raises(InputError, match="moved") as raised:
        reference.check([full, shifted])
    counts = [len(reference.check([full, shifted], read=fix["read"]).curves) for fix in raised.value.fixes]
    assert counts == [2, 1]


@pytest.mark.parametrize("dead", [None, []])
def test_a_list_that_is_null_or_empty_is_named(dead):
    frame = pd.DataFrame({"id": ["a", "b"], "x": [X, X], "y": [NEW[0], dead]})
    curves = reference_of(None).read(frame.to_parquet())
    assert (curves.curve_ids, curves.reading.unread_samples) == (["a"], ["b"])


def test_long_form_without_x_may_hold_one_sample():
    def long(ids, values):
        return text([["id", "y"], *([name, y] for name, c in zip(ids, values, strict=True) for y in c)])

    reference = Reference.fit(long(range(24), GOOD), read={"layout": "long", "x_column": 0})
    assert reference.check(long(["a"], NEW[:1])).passed
    assert reference.read(long("ab", [NEW[0], [""] * len(X)])).reading.unread_samples == ["b"]


@pytest.mark.parametrize(("layout", "ids"), [("long", "ab"), ("rows", "aaabb")])
def test_dead_samples_beside_one_living_name_are_no_other_type_of_record(layout, ids):
    values = [NEW[0] if name == "a" else [""] * len(X) for name in ids]
    assert reference_of(None).read(text(LAYOUTS[layout](X, ids, values))).reading.unread_samples == ["b"]


def test_a_sample_whose_name_begins_like_a_licence_file_is_judged():
    good = spectra(20, x=X)
    files = [(f"{name}.csv", text(zip(X, good[0] + 9, strict=True))) for name in ("a", "License plate 7")]
    check = Reference.fit(good, X).check(zipped([*files, ("LICENSE.txt", b"All rights reserved.")]))
    assert [sample.id for sample in check.samples] == ["a", "License plate 7"]
