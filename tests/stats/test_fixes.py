"""Whatever fix a refusal or a warning offers, the submission is accepted with it."""

from collections import Counter

import numpy as np
import pytest

from covband import InputError, analyze
from covband.analysis.plan import prepare
from covband.batch.inputs import as_batch, as_options
from tests.stats.results import after, warning

QUICK = {"tests": [], "draws": 200, "lag_count": 6}


def walks(count, points=30, seed=0):
    return np.random.default_rng(seed).standard_normal((count, points)).cumsum(axis=1)


def refused(values, **submission):
    with pytest.raises(InputError) as caught:
        analyze(values, **submission | QUICK)
    return caught.value


def random_submission(rng):
    sizes = rng.integers(3, 16, size=rng.integers(1, 5))
    groups, places = np.repeat(np.arange(len(sizes)), sizes), np.concatenate([np.arange(n) for n in sizes])
    values = walks(len(groups), seed=rng)
    batch, options = {"groups": groups if len(sizes) > 1 else None}, {}
    match rng.integers(4):
        case 0:
            batch["subjects"] = places
        case 1:
            batch["subjects"] = 100 * groups + places // rng.integers(2, 5)
        case 2:
            options["block_length"] = int(rng.integers(2, 6))
    for row in rng.integers(len(values), size=rng.integers(4)):
        start = rng.integers(-8, 25)
        values[row, max(start, 0) : start + 14] = np.nan
    if rng.random() < 0.3:
        options["exclude"] = [2]
    return values, batch, options


def test_a_refusals_fix_is_never_refused():
    rng, fixed = np.random.default_rng(0), Counter()
    for _ in range(400):
        values, batch, options = random_submission(rng)
        try:
            prepare(as_batch(values, **batch), as_options(options))
        except InputError as error:
            for fix in error.fixes:
                batch["subjects"] = fix.get("subjects", batch.get("subjects"))
                prepare(as_batch(values, **batch), as_options(options | fix.get("options", {})))
                fixed[error.code] += 1
    assert min(fixed["gap_too_wide"], fixed["group_too_small"]) > 30


def test_blocks_are_shortened_before_any_group_is_dropped():
    error = refused(walks(75), groups=np.repeat([1, 2, 3], [30, 30, 15]), block_length=5)
    assert (error.code, error.fixes[0]["options"]) == ("group_too_small", {"block_length": 3})
    assert "blocks, and '3' has 3" in error.detail


def test_all_small_groups_go_at_once():
    values, groups = walks(27), np.repeat([1, 2, 3, 4], [10, 3, 10, 4])
    result = after(refused(values, groups=groups).fixes[0], values, groups=groups, **QUICK)
    assert [group.name for group in result.comparison.groups] == ["1", "3"]


def test_subjects_go_where_every_group_is_short_of_them(tmp_path):
    rows = (f"c{at},s{at // 4},g{at // 8}," + ",".join(map(str, row)) for at, row in enumerate(walks(24)))
    path = tmp_path / "curves.csv"
    path.write_text("\n".join(["id,subject,group," + ",".join(map(str, range(30))), *rows]))
    read = {"subject_column": "subject", "group_column": "group"}
    error = refused(path, read=read)
    fix = error.fixes[0]
    assert "subjects, and 'g0' has 2" in error.detail
    assert fix["read"] == {"subject_column": None}
    assert analyze(path, read=read | fix["read"], **QUICK).data.subjects == 24


def test_a_window_is_offered_where_leaving_the_curve_out_would_starve_its_group():
    values = walks(10)
    values[0, :12] = np.nan
    assert refused(values, groups=[1, 2] * 5).fixes[0]["options"]["x_range"][1] == 1


def test_a_warning_offers_no_fix_that_would_be_refused():
    values = walks(12)
    values[1:] = values[0] * np.r_[50, np.ones(10)][:, None]
    found = warning(analyze(values, exclude=[12], **QUICK), "dominant_curve")
    assert (found.curve_ids, found.fix) == (["2"], None)


@pytest.mark.parametrize(
    ("heading", "code", "sizes", "is_offered"),
    [
        ("group", "ungrouped_classes", [15, 5], True),
        ("group", "ungrouped_classes", [16, 4], False),
    ],
)
def test_a_column_is_offered_only_if_it_gives_enough_units(heading, code, sizes, is_offered, tmp_path):
    labels, path = np.repeat(range(len(sizes)), sizes), tmp_path / "curves.csv"
    rows = (f"c{at},k{labels[at]}," + ",".join(map(str, row)) for at, row in enumerate(walks(20)))
    path.write_text("\n".join([f"id,{heading}," + ",".join(map(str, range(30))), *rows]))
    fix = warning(analyze(path, **QUICK), code).fix
    assert bool(fix) == is_offered
    assert not fix or analyze(path, read=fix.read, **QUICK).reading.options == fix.read
