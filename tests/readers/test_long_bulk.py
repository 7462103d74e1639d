"""Large files in long form are read in bulk, with the result that the ordinary reader gives."""

import random

import pytest

from covband import InputError, read_curves
from covband.readers import preview
from covband.readers.formats import delimited
from covband.readers.layouts.long_bulk import read_long_in_bulk
from tests.readers.tables import X, in_long_form, in_rows, smooth_curves, text
from tests.readers.test_axes import TIMES
from tests.readers.test_fuzz import CELLS, SCALE

HEAD, *BODY = in_long_form(X, [f"s{n}" for n in range(60)], smooth_curves(60))
FOOTERS = [["", "End of data"], ["", ["Lamp hours", 120]], [",,", ["Lamp hours", 120, ""]]]


@pytest.fixture
def is_read_in_bulk(monkeypatch):
    """Also checks that both readers agree. Blocks and samples are small, so that a small file has many."""
    monkeypatch.setattr("covband.readers.text.encoding.BLOCK_BYTES", 2000)
    monkeypatch.setattr("covband.readers.layouts.long_bulk.END_ROWS", 30)
    taken = []

    def spy(*arguments):
        taken.append(read_long_in_bulk(*arguments))
        return taken[-1]

    def outcome(content, fewest_bytes, read):
        monkeypatch.setattr(delimited, "_FEWEST_BULK_BYTES", fewest_bytes)
        try:
            return preview(read_curves(content, **read)).model_dump()
        except InputError as error:
            return error.detail

    def check(content, **read):
        taken.clear()
        assert outcome(content, 0, read) == outcome(content, 10**9, read), read
        return any(taken)

    monkeypatch.setattr(delimited, "read_long_in_bulk", spy)
    return check


def as_r_writes(rows):
    head = [f'"{heading}"' for heading in ["", *HEAD]]
    return [head, *([f'"{n}"', f'"{i}"', x, y if n % 7 else "NA"] for n, (i, x, y) in enumerate(rows, 1))]


ORDINARY = {
    "plain": (text([HEAD, *BODY]), {}),
    "from R": (text(as_r_writes(BODY)), {}),
    "blanks": (text([HEAD, *BODY], " "), {}),
    "quoted commas": (text([HEAD, *([f'"{name}, left"', x, y] for name, x, y in BODY)]), {}),
    "quoted title": (text(['"Plate 7, Monday"', "", HEAD, *BODY]), {}),
    **{f"footer {n}": (text([HEAD, *BODY, *footer]), {}) for n, footer in enumerate(FOOTERS)},
    "joined files": (text([HEAD, *BODY[:360], "", "# again", HEAD, *BODY[360:]]), {}),
    "first rows": (text([HEAD, *BODY]), {"rows": [1, 401]}),
    "later rows": (text([HEAD, *BODY]), {"rows": [242, 601], "header_row": 1}),
    "some points": (text([HEAD, *BODY]), {"where": {"wl": X[2:].tolist()}}),
    "late curves": (text([HEAD, *BODY]), {"where": {"id": [f"s{n}" for n in range(30, 50)]}}),
}


@pytest.mark.parametrize(("content", "read"), ORDINARY.values(), ids=ORDINARY)
def test_ordinary_files_are_read_in_bulk(is_read_in_bulk, content, read):
    assert is_read_in_bulk(content, **read)


def test_another_table_above_is_pointed_out_in_a_large_file_too(is_read_in_bulk):
    rows = [[*HEAD, *"abcdefghijklmnopqrs"], *([*row, *[1.5] * 19] for row in BODY)]
    content = text(["Blanks", *(row[:9] for row in in_rows()), "", "Samples", *rows])
    is_read_in_bulk(content)
    assert "also holds" in read_curves(content).reading.warnings[0].message


def long_table(rng):
    """Regular, or with one fault beyond the rows from which the layout is guessed."""
    ids = [rng.choice(["s{}", "a long name of sample {}"]).format(n) for n in range(60)]
    head, *body = in_long_form(rng.choice([X, TIMES["h:mm:ss"][0]]), ids, smooth_curves(60))
    read = rng.choice([{}, {}, {"rows": [1, rng.randrange(400, 800)]}, {"where": {"id": ids[:40:2]}}])
    if rng.random() < 0.5:
        head, body = [*head, "group"], [[*row, "ab"[n // 12 % 2]] for n, row in enumerate(body)]
        read = rng.choice([read, {"where": {"group": "b"}}])
    place = rng.choice([rng.randrange(400, len(body)), len(body) - 1])
    match rng.randrange(8):
        case 0:
            body[place][rng.randrange(len(head))] = rng.choice([*CELLS, "s3", 405])
        case 1:
            del body[place : place + rng.choice([1, 11, 999])]
        case 2:
            body.insert(place + 1, rng.choice([body[0], head, [], ["Total", 1, 2], ["s3", 4], head[::-1]]))
        case 3:
            body += rng.choice(FOOTERS)
    return text([head, *body])[: rng.choice([None, None, None, -1, -4])], read


def test_random_faults_are_met_as_by_the_ordinary_reader(is_read_in_bulk):
    tables = [long_table(random.Random(seed)) for seed in range(60 * SCALE)]
    in_bulk = sum(is_read_in_bulk(content, **read) for content, read in tables)
    assert len(tables) / 3 < in_bulk < len(tables)
