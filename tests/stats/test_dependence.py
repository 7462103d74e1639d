"""Dependence that the caller did not state is found and allowed for."""

from dataclasses import replace
from itertools import permutations

import numpy as np
import pytest

from covband import analyze, simulate
from covband.stats.design import Design
from covband.stats.diagnostics.dependence import Likeness
from tests.real_data import data_file
from tests.stats.results import after, assert_rate, codes, holds, warning, width
from tests.stats.samples import LAGS, QUICK, labels, replicated, serial, unit_sample

VALUES, SUBJECTS = replicated(0, [3] * 20, share=0.9)


@pytest.mark.parametrize("names", [None, [0, 0, 0, 1, 1, 2, 2], [0, 1, 0, 1, 2, 0, 0]])
def test_mantels_moments_against_every_permutation(names):
    u = np.random.default_rng(0).standard_normal((7, 3))
    u -= u.mean(axis=0)
    links = np.eye(7, k=1) if names is None else np.triu(np.equal.outer(names, names), 1)
    orders = np.array(list(permutations(range(7))))
    sums = np.einsum("ij,oia,oja->o", links, u[orders], u[orders])
    likeness = Likeness(u, np.arange(7), 7, u)
    found = likeness.of_neighbours if names is None else likeness.of_labels(np.array(names))
    assert found == pytest.approx((sums[0] - sums.mean()) / sums.std())


@pytest.mark.parametrize(
    "pattern", ["oil{subject}_scan{scan}", "{scan}-sample {subject}", "plate7_s{subject}_r{scan}_raw"]
)
def test_subjects_are_found_in_the_ids(pattern):
    ids = [pattern.format(subject=subject, scan=row % 3 + 1) for row, subject in enumerate(SUBJECTS)]
    result = analyze(VALUES, curve_ids=ids, exclude=ids[4], **QUICK)
    named = analyze(VALUES, subjects=SUBJECTS, exclude=5, **QUICK)
    assert (result.dependence.source, result.dependence.units) == ("ids", 20)
    assert width(result.bands[0]) == pytest.approx(width(named.bands[0]), rel=0.2)
    assert result.standard_error == pytest.approx(named.standard_error)
    assert "dependent_curves" not in codes(result)


def scans_in_a_file(tmp_path, values):
    """Each subject's curves lie far apart."""
    order, path = np.argsort(np.arange(60) % 3, kind="stable"), tmp_path / "scans.csv"
    rows = [f"c{row},s{SUBJECTS[row]}," + ",".join(map(str, values[row])) for row in order]
    path.write_text("\n".join(["id,sample," + ",".join(map(str, range(40))), *rows]))
    return path


def test_a_files_column_of_subjects_is_taken_and_the_summary_counts_them(tmp_path):
    path = scans_in_a_file(tmp_path, VALUES)
    result = analyze(path, **QUICK)
    assert result.bands == analyze(path, read={"subject_column": "sample"}, **QUICK).bands
    assert "Curves with the same 'sample' are more alike than chance allows" in result.summary
    assert "taken as 20 subjects" in result.summary


def test_a_column_whose_curves_are_not_alike_costs_no_width(tmp_path):
    result = analyze(scans_in_a_file(tmp_path, unit_sample(curves=60).values), **QUICK)
    assert (result.dependence, result.data.subjects) == (None, 60)


def test_unnamed_repeats_are_found_by_their_number():
    result = analyze(VALUES, **QUICK)
    assert (result.dependence.source, result.dependence.block_length) == ("repeats", 3)
    assert result.bands == analyze(VALUES, subjects=SUBJECTS, **QUICK).bands


@pytest.mark.parametrize(
    ("options", "severity"), [({"dependence": "ignore"}, "note"), ({"method": "paper"}, "warning")]
)
def test_one_option_turns_it_off_and_the_papers_method_keeps_its_numbers(options, severity):
    result = analyze(VALUES, **options, **QUICK)
    found = warning(result, "dependent_curves")
    assert (result.dependence, result.data.subjects, found.severity) == (None, 60, severity)
    assert after(found.fix, VALUES, **options, **QUICK).data.subjects == 20


def test_a_run_is_covered_and_its_settings_repeat_it():
    results = [analyze(serial(seed, 80, 0.8), **QUICK) for seed in range(60)]
    assert_rate([holds(each.bands[0], unit_sample().covariance(LAGS)) for each in results], 0.92, 1)
    assert results[0].dependence.source == "neighbours" and "blocks of" in results[0].summary
    assert analyze(serial(0, 80, 0.8), **results[0].settings.model_dump()).bands == results[0].bands


@pytest.mark.parametrize("degree", [1, 2])
def test_the_widening_of_blocks_against_the_covariance_matrix_of_a_run(degree):
    rows = np.arange(48)
    covariance = 0.8 ** (degree * np.abs(rows[:, None] - rows))
    block_means = np.kron(np.eye(8), np.ones(6) / 6)
    of_blocks, centring = block_means @ covariance @ block_means.T, np.eye(8) - 1 / 8
    estimated = np.trace(centring @ of_blocks) / (8 * 7)
    design = replace(Design.of(48, rows // 6), serial_correlation=0.8)
    assert design.serial_widening(degree) == pytest.approx(np.sqrt(covariance.mean() / estimated))


def edges_of(result):
    [contrast] = result.comparison.contrasts
    curves = [result, result.mean, result.variance, contrast.mean_difference, contrast.covariance_difference]
    return np.hstack([np.array([each.bands[0].lower, each.bands[0].upper], float) for each in curves])


def test_a_sorted_file_that_looks_like_repeats_gets_no_narrower_band():
    """About one sorted batch in a hundred does."""
    values = simulate.fourier(curves=100, rng=32).values
    result, plain = (
        analyze(values[np.argsort(values[:, 15])], dependence=rule, **QUICK) for rule in ("auto", "ignore")
    )
    assert result.dependence.source == "repeats"
    assert (np.array(result.bands[0].lower) <= plain.bands[0].lower).all()
    assert (np.array(result.bands[0].upper) >= plain.bands[0].upper).all()


@pytest.mark.parametrize("seed", range(4))
def test_a_sorted_file_gets_no_narrower_band_and_no_smaller_p_value(seed):
    values = simulate.fourier(curves=160, rng=seed).values
    options = QUICK | {"groups": ["a", "b"] * 80, "include": ["mean", "variance"], "tests": ["gaussian"]}
    result, plain = (
        analyze(values[np.argsort(values[:, 15])], dependence=rule, **options) for rule in ("auto", "ignore")
    )
    assert result.dependence.source == "neighbours"
    assert (np.array([[-1], [1]]) * (edges_of(result) - edges_of(plain)) >= 0).all()
    assert result.comparison.p_value >= plain.comparison.p_value
    assert result.tests[0].p_value >= plain.tests[0].p_value


def test_independent_curves_are_seldom_taken_as_dependent():
    found = [analyze(unit_sample(seed).values, **QUICK | {"draws": 19}).dependence for seed in range(150)]
    assert_rate(list(map(bool, found)), 0, 0.015)


def test_blocks_that_are_too_short_still_warn():
    result = analyze(serial(0, 200, 0.9), block_length=2, **QUICK)
    assert "Blocks of 2" in warning(result, "dependent_curves").message


def test_groups_with_different_means_are_not_dependence():
    values = unit_sample(curves=60).values + 5 * (np.arange(60) >= 30)[:, None]
    assert analyze(values, **QUICK).dependence
    assert not analyze(values, groups=labels(30, 30), **QUICK).dependence


@pytest.mark.parametrize("seed", range(3))
def test_groups_that_take_turns_get_the_blocks_of_groups_that_do_not(seed):
    runs = [serial(seed, 100, 0.9), serial(seed + 10, 100, 0.9)]
    in_a_row = analyze(np.vstack(runs), groups=labels(100, 100), **QUICK)
    in_turn = analyze(np.stack(runs, axis=1).reshape(200, -1), groups=["a", "b"] * 100, **QUICK)
    assert in_turn.dependence == in_a_row.dependence is not None
    assert in_turn.standard_error == pytest.approx(in_a_row.standard_error)


def test_not_stationary_names_dependence_only_where_it_is_suspected():
    values = simulate.fourier(curves=300, rng=0).values
    repeated = values[np.arange(300) // 3] + 0.1 * values
    for curves, is_named in ((values, False), (repeated, True)):
        assert (
            "Dependence" in warning(analyze(curves, dependence="ignore", **QUICK), "not_stationary").message
        ) == is_named


@pytest.mark.parametrize(
    ("name", "fewest", "most"),
    [("fishoil_raman_replicates", 42, 42), ("grf_walking", 10, 10), ("afm_roughness_lines", 6, 25)],
)
def test_real_dependent_sets_get_their_units(name, fewest, most):
    result = analyze(data_file(f"structured/{name}.csv"), **QUICK)
    assert fewest <= result.data.subjects == result.dependence.units <= most
    assert "dependent_curves" not in codes(result)
