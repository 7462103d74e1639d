"""The warning that curves are not independent, and its fixes."""

from itertools import permutations

import numpy as np
import pytest

from covband import analyze, read_curves, simulate
from covband.stats.diagnostics.dependence import label_likeness, neighbour_likeness
from tests.real_data import data_file
from tests.stats.results import after, codes, warning, width
from tests.stats.samples import QUICK, labels, replicated, serial, unit_sample

VALUES, SUBJECTS = replicated(0, [3] * 20, share=0.9)


@pytest.mark.parametrize("names", [None, [0, 0, 0, 1, 1, 2, 2], [0, 1, 0, 1, 2, 0, 0]])
def test_mantels_moments_against_every_permutation(names):
    u = np.random.default_rng(0).standard_normal((7, 3))
    u -= u.mean(axis=0)
    links = np.eye(7, k=1) if names is None else np.triu(np.equal.outer(names, names), 1)
    orders = np.array(list(permutations(range(7))))
    sums = np.einsum("ij,oia,oja->o", links, u[orders], u[orders])
    found = neighbour_likeness(u) if names is None else label_likeness(u, np.array(names))
    assert found == pytest.approx((sums[0] - sums.mean()) / sums.std())


@pytest.mark.parametrize(
    "pattern", ["oil{subject}_scan{scan}", "{scan}-sample {subject}", "plate7_s{subject}_r{scan}_raw"]
)
@pytest.mark.parametrize("method", ["calibrated", "paper"])
def test_subjects_are_found_in_the_ids(pattern, method):
    ids = [pattern.format(subject=subject, scan=row % 3 + 1) for row, subject in enumerate(SUBJECTS)]
    submission = {"curve_ids": ids, "exclude": ids[4], "method": method, **QUICK}
    fixed = after(warning(analyze(VALUES, **submission), "dependent_curves").fix, VALUES, **submission)
    named = analyze(VALUES, subjects=SUBJECTS, exclude=5, **QUICK)
    assert fixed.bands == named.bands
    assert "dependent_curves" not in codes(fixed)


def test_a_subject_column_is_offered_even_where_its_curves_lie_apart(tmp_path):
    order, path = np.argsort(np.arange(60) % 3, kind="stable"), tmp_path / "scans.csv"
    rows = [f"c{row},s{SUBJECTS[row]}," + ",".join(map(str, VALUES[row])) for row in order]
    path.write_text("\n".join(["id,sample," + ",".join(map(str, range(40))), *rows]))
    found = warning(analyze(path, **QUICK), "dependent_curves")
    assert "'sample'" in found.message
    fixed = analyze(read_curves(path, **found.fix.read), **QUICK)
    assert fixed.data.subjects == 20
    assert "dependent_curves" not in codes(fixed)


def test_a_serial_run_is_offered_blocks():
    values, submission = serial(0, 200, 0.7), {"curve_ids": [f"run {row}" for row in range(200)], **QUICK}
    plain = analyze(values, **submission)
    found = warning(plain, "dependent_curves")
    assert (found.severity, found.fix.options) == ("warning", {"block_length": "auto"})
    fixed = after(found.fix, values, **submission)
    assert "dependent_curves" not in codes(fixed)
    assert width(fixed.bands[0]).mean() > 1.3 * width(plain.bands[0]).mean()


def test_blocks_that_are_too_short_still_warn():
    result = analyze(serial(0, 200, 0.9), block_length=2, **QUICK)
    assert "Blocks of 2" in warning(result, "dependent_curves").message


def test_a_weak_correlation_is_only_a_note():
    assert warning(analyze(serial(0, 400, 0.25), **QUICK), "dependent_curves").severity == "note"


def test_groups_with_different_means_are_not_dependence():
    values = unit_sample(curves=60).values + 5 * (np.arange(60) >= 30)[:, None]
    assert "dependent_curves" in codes(analyze(values, **QUICK))
    assert "dependent_curves" not in codes(analyze(values, groups=labels(30, 30), **QUICK))


@pytest.mark.parametrize("block_length", [None, 2])
@pytest.mark.parametrize("seed", range(3))
def test_groups_that_take_turns_get_the_warning_of_groups_that_do_not(seed, block_length):
    runs, options = (
        [serial(seed, 100, 0.9), serial(seed + 10, 100, 0.9)],
        QUICK | {"block_length": block_length},
    )
    in_a_row = analyze(np.vstack(runs), groups=labels(100, 100), **options)
    in_turn = analyze(np.stack(runs, axis=1).reshape(200, -1), groups=["a", "b"] * 100, **options)
    assert warning(in_turn, "dependent_curves") == warning(in_a_row, "dependent_curves")
    assert warning(in_turn, "dependent_curves").severity == "warning"


def test_not_stationary_names_dependence_only_where_it_is_suspected():
    values = simulate.fourier(curves=300, rng=0).values
    repeated = values[np.arange(300) // 3] + 0.1 * values
    for curves, is_named in ((values, False), (repeated, True)):
        assert ("Dependence" in warning(analyze(curves, **QUICK), "not_stationary").message) == is_named


@pytest.mark.parametrize(
    ("name", "fewest", "most"),
    [("fishoil_raman_replicates", 42, 42), ("grf_walking", 10, 10), ("afm_roughness_lines", 10, 25)],
)
def test_real_dependent_sets_warn_and_their_fixes_work(name, fewest, most):
    path = data_file(f"structured/{name}.csv")
    found = warning(analyze(path, **QUICK), "dependent_curves")
    fixed = after(found.fix, read_curves(path, **found.fix.read), **QUICK)
    assert found.severity == "warning"
    assert fewest <= fixed.data.subjects <= most
    assert "dependent_curves" not in codes(fixed)
