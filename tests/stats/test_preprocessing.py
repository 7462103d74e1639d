"""Each step against a plain transcription, and what an analysis makes of the steps."""

import numpy as np
import pytest
from scipy import signal

import covband
from covband import InputError, analyze, preprocess, render
from covband.analysis.plan import prepare
from covband.batch.inputs import as_batch, as_options
from covband.stats.preprocessing import STEPS
from tests.real_data import data_file

QUICK = {"tests": [], "draws": 99, "lag_count": 11}
X = np.linspace(1000, 1398, 200)
UNEVEN = 1000 + 398 * np.linspace(0, 1, 200) ** 1.4


def peaks(x):
    return sum(
        h * np.exp(-0.5 * ((x - at) / w) ** 2)
        for h, at, w in ((1, 1100, 12), (0.6, 1230, 20), (0.3, 1320, 9))
    )


def spectra(count=30, x=X, seed=0):
    rng = np.random.default_rng(seed)
    offset, scale, band = rng.normal(size=(3, count, 1))
    extra = 0.02 * band * np.exp(-0.5 * ((x - 1170) / 15) ** 2)
    return 2 + 0.3 * offset + (1 + 0.1 * scale) * peaks(x) + extra + 1e-3 * rng.normal(size=(count, len(x)))


def local_polynomial(y, x, window, order, derivative):
    found = []
    for point in range(len(x)):
        first = min(max(point - window // 2, 0), len(x) - window)
        fit = np.polynomial.Polynomial.fit(x[first : first + window], y[first : first + window], order)
        found.append(fit.deriv(derivative)(x[point]))
    return found


def scatter_corrected(y, mean):
    slope, offset = np.polyfit(mean, y, 1)
    return (y - offset) / slope


LITERAL = [
    ("log", lambda y, x, mean: np.log(y)),
    ("absorbance", lambda y, x, mean: -np.log10(y)),
    ({"step": "unwrap", "period": 50}, lambda y, x, mean: np.unwrap(y, period=50)),
    ("center", lambda y, x, mean: y - y.mean()),
    ("snv", lambda y, x, mean: (y - y.mean()) / y.std(ddof=1)),
    ("normalize", lambda y, x, mean: y / np.trapezoid(y, x)),
    ({"step": "normalize", "by": "max"}, lambda y, x, mean: y / y.max()),
    ({"step": "normalize", "by": "length"}, lambda y, x, mean: y / np.linalg.norm(y)),
    ("detrend", lambda y, x, mean: y - np.polyval(np.polyfit(x, y, 1), x)),
    ({"step": "detrend", "order": 3}, lambda y, x, mean: y - np.polynomial.Polynomial.fit(x, y, 3)(x)),
    ("savgol", lambda y, x, mean: local_polynomial(y, x, 11, 2, 0)),
    (
        {"step": "savgol", "window": 7, "order": 3, "derivative": 2},
        lambda y, x, mean: local_polynomial(y, x, 7, 3, 2),
    ),
    ("msc", lambda y, x, mean: scatter_corrected(y, mean)),
]


def test_every_step_has_a_test_here():
    named = {step if isinstance(step, str) else step["step"] for step, _ in LITERAL}
    assert named | {"baseline", "shift"} == set(STEPS)


@pytest.mark.parametrize("x", [X, UNEVEN], ids=["even", "uneven"])
@pytest.mark.parametrize(("step", "literal"), LITERAL, ids=lambda each: None if callable(each) else str(each))
def test_a_step_is_its_formula_on_rising_and_falling_x(step, literal, x):
    values = spectra(3, x)
    given = values.copy()
    wanted = np.array([literal(y, x, values.mean(axis=0)) for y in values])
    np.testing.assert_allclose(preprocess(values, x, [step]).values, wanted, atol=1e-9)
    falling = preprocess(values[:, ::-1], x[::-1], step)
    np.testing.assert_allclose(falling.values, wanted[:, ::-1], atol=1e-9)
    assert np.array_equal(falling.x, x[::-1]) and np.array_equal(values, given)


def test_savgol_is_scipys_filter_per_unit_of_x():
    wanted = signal.savgol_filter(spectra(), 11, 2, deriv=1, delta=2.0, mode="interp")
    np.testing.assert_allclose(preprocess(spectra(), X, {"step": "savgol", "derivative": 1}).values, wanted)


@pytest.mark.parametrize("heights", [(1, 0), (-1, 0), (1, -0.6)], ids=["up", "down", "both"])
@pytest.mark.parametrize("x", [X, UNEVEN, np.linspace(1000, 1398, 3000)], ids=["even", "uneven", "fine"])
def test_the_default_baseline_leaves_the_peaks_on_any_grid(x, heights):
    narrow = heights @ np.exp(-0.5 * ((x - np.c_[[1200, 1300]]) / 5) ** 2)
    found = preprocess(narrow + 50 + np.sin(x / 150), x, "baseline").values[0]
    assert np.abs(found - narrow).max() < 0.08


def test_a_baseline_keeps_the_dip_of_a_transmittance():
    curves = covband.read_curves(data_file("cases/14_baseline_on_dips.csv"))
    depths = np.median(curves.values, axis=1) - curves.values.min(axis=1)
    treated = preprocess(curves, steps="baseline").values
    upright = preprocess(-curves.values, curves.x, {"step": "baseline", "peaks": "up"}).values
    np.testing.assert_allclose(treated, -upright, atol=1e-9)
    assert np.all(-treated.min(axis=1) > 0.8 * depths)


def test_a_reference_keeps_the_side_of_its_peaks():
    dips = -spectra()
    reference = covband.Reference.fit(dips, X, preprocess="baseline")
    mirrored = covband.Reference.fit(-dips, X, preprocess={"step": "baseline", "peaks": "up"})
    new = np.r_[-spectra(3, seed=1), spectra(9, seed=2)]
    found, wanted = reference.check(new, X).curves, mirrored.check(-new, X).curves
    assert [each.distance for each in found] == pytest.approx([each.distance for each in wanted])


def test_unwrapping_brings_curves_from_both_sides_of_the_cut_together():
    rng = np.random.default_rng(0)
    angles = 10 * rng.normal(size=(20, 1)) + 30 * np.sin(X / 60 - X[0] / 60) + rng.normal(size=(20, 200))
    wrapped = angles % 360
    wrapped[3, :2] = wrapped[4, 50] = np.nan
    turns = (preprocess(wrapped, X, "unwrap").values - angles) / 360
    assert np.nanmax(turns) == pytest.approx(np.nanmin(turns)) and np.isnan(turns).sum() == 3
    (warning,) = [each for each in analyze(wrapped, X, **QUICK).warnings if each.code == "wrapped_angles"]
    fixed = analyze(wrapped, X, **QUICK | warning.fix.options)
    assert fixed.covariance[0] == pytest.approx(analyze(angles, X, **QUICK).covariance[0], rel=0.01)
    assert "wrapped_angles" not in [each.code for each in fixed.warnings]


@pytest.mark.parametrize("x", [X, UNEVEN], ids=["even", "uneven"])
def test_shift_finds_each_curves_shift_and_drops_the_ends_that_it_cannot_fill(x):
    off = np.linspace(-7, 7, 9)
    treated = preprocess([2 * row + 1 for row in peaks(x - off[:, None])], x, "shift")
    np.testing.assert_allclose(treated.preprocessing.shifts.by, -off, atol=0.1)
    assert 1007 <= treated.x[0] + 0.1 < 1010 and 1388 < treated.x[-1] - 0.1 <= 1391
    assert np.abs(treated.values - 2 * peaks(treated.x) - 1).max() < 0.03
    capped = preprocess(peaks(x - off[:, None]), x, {"step": "shift", "max_shift": 3})
    assert max(capped.preprocessing.shifts.by) == pytest.approx(3)


def test_shift_matches_curves_to_a_mean_that_their_shifts_have_not_blurred():
    off = np.linspace(-12, 12, 9)
    assert np.abs(STEPS["shift"]().learn(peaks(X - off[:, None]), X) - peaks(X)).max() < 0.02


def test_the_area_is_that_of_the_absolute_values():
    wave = np.sin(X / 20)
    treated = preprocess([wave, -3 * wave], X, "normalize").values
    np.testing.assert_allclose(np.trapezoid(np.abs(treated), X), 1)


def test_savgol_drops_a_value_whose_window_is_over_a_third_missing():
    values = spectra()
    values[0, 50:60] = np.nan
    assert np.flatnonzero(np.isnan(preprocess(values, X, "savgol").values[0])).tolist() == [*range(48, 62)]


@pytest.mark.parametrize("step", STEPS)
def test_a_few_gaps_stay_gaps_and_hardly_move_the_other_values(step):
    values = spectra()
    gaps = np.random.default_rng(1).random(values.shape) < 0.01
    whole, gapped = (preprocess(each, X, step).values for each in (values, np.where(gaps, np.nan, values)))
    assert np.isnan(gapped)[gaps].all() if step != "shift" else np.isnan(gapped).any()
    assert np.isnan(gapped).mean() < 0.025
    assert np.nanmax(np.abs(gapped - whole)) < 0.02 * np.ptp(whole)
    assert np.nanvar(gapped, axis=0).mean() == pytest.approx(whole.var(axis=0).mean(), rel=0.05)


def test_the_options_are_applied_in_their_order_and_the_settings_repeat_the_run():
    values, steps = spectra(), ["msc", {"step": "savgol", "derivative": 1}]
    asked = {"exclude": [1], "x_range": [1020, 1380], "preprocess": steps, "x_exclude": [[1360, 1380]]}
    result = analyze(values, X, x_label="Wavelength (nm)", y_label="Absorbance (AU)", **QUICK, **asked)
    by_hand = preprocess(values[1:, 10:191], X[10:191], steps)
    assert result.covariance == analyze(by_hand.values[:, :-11], by_hand.x[:-11], **QUICK).covariance
    assert result.data.y_label == "Absorbance, MSC, 1st derivative (AU/nm)"
    assert result.preprocessing.description == (
        "The curves were corrected for scatter (MSC), then turned into 1st derivatives (Savitzky-Golay, 11"
        " points, order 2). The points from 1360 to 1380 nm were left out."
    )
    assert result.preprocessing.description in result.summary
    assert "corrected for scatter" in render.to_html(result) and "counts as covariance" in render.to_html(
        result
    )
    saved = covband.Result.model_validate_json(result.model_dump_json()).settings.model_dump()
    assert saved["preprocess"] == [
        {"step": "msc"},
        {"step": "savgol", "window": 11, "order": 2, "derivative": 1},
    ]
    assert analyze(values, X, **saved).bands == result.bands


def test_a_learnt_step_does_not_depend_on_the_order_of_the_rows():
    values = spectra(150) + peaks(X - np.linspace(-5, 5, 150)[:, None])
    order = np.random.default_rng(0).permutation(150)
    first, second = (preprocess(each, X, ["shift", "msc"]).values for each in (values, values[order]))
    np.testing.assert_allclose(first[order], second, atol=1e-9)


def changed(row, columns, value):
    values = spectra()
    values[row, columns] = value
    return values


@pytest.mark.parametrize(
    ("values", "steps", "words", "pointer"),
    [
        (changed(4, 7, -1), ["log"], ["step log", "'5'", "x = 1014"], "/curves/4/192"),
        (spectra(), ["center", "absorbance"], ["absorbance", "after center", "30 curves"], "/curves/0/199"),
        (changed(2, ..., 0.1), ["snv"], ["snv", "'3' is flat"], "/curves/2"),
        (changed(2, ..., 0), ["normalize"], ["normalize", "'3'"], "/curves/2"),
        (changed(2, ..., -peaks(X)), ["msc"], ["msc", "'3'"], "/curves/2"),
        (changed(2, ..., np.nan), ["baseline"], ["baseline", "'3'"], "/curves/2"),
        (spectra(), [{"step": "savgol", "window": 201}], ["savgol", "201", "200"], "/options/preprocess/0"),
        (
            spectra(),
            ["snv", {"step": "shift", "max_shift": 0.1}],
            ["shift", "one step (2)"],
            "/options/preprocess/1",
        ),
    ],
    ids=lambda each: str(each) if isinstance(each, str) else "",
)
def test_a_step_that_cannot_be_done_is_refused_with_a_fix_that_works(values, steps, words, pointer):
    raw = as_batch(values[:, ::-1], x=X[::-1])
    with pytest.raises(InputError) as caught:
        prepare(raw, as_options({"preprocess": steps}))
    error = caught.value
    assert (error.code, error.errors[0].pointer) == ("cannot_preprocess", pointer)
    assert [word for word in words if word not in error.detail] == []
    prepare(raw, as_options({"preprocess": steps} | error.fixes[0]["options"]))


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"preprocess": ["svn"]}, "'snv'"),
        ({"preprocess": [{"step": "snv", "window": 5}]}, "has no 'window'"),
        ({"preprocess": [{"step": "savgol", "window": 10}]}, "use 11"),
        ({"preprocess": [{"step": "savgol", "derivative": 3}]}, "at least the derivative"),
        ({"preprocess": [{"step": "savgol", "windw": 5}]}, "Did you mean 'window'"),
        ({"x_exclude": [[1.1, 1.2]]}, "leaves out nothing"),
        ({"x_exclude": [[1000, 1390]]}, "leaves 4"),
    ],
)
def test_wrong_settings_say_what_is_right(options, words):
    with pytest.raises(InputError, match=words):
        analyze(spectra(), X, **options)


@pytest.mark.parametrize("step", ["center", "snv", "detrend", "msc"])
def test_rounding_error_is_not_analysed_as_variation(step):
    with pytest.raises(InputError, match="all the curves the same"):
        analyze(peaks(X) + 1e3 * np.arange(10)[:, None], X, preprocess=step)


def offered(values, code):
    found = [each for each in analyze(values, X, **QUICK).warnings if each.code == code]
    return found and found[0].fix.options["preprocess"][0]["step"]


def test_offsets_and_skew_get_a_note_whose_fix_adds_the_step():
    rng = np.random.default_rng(0)
    walks = rng.normal(size=(60, 200)).cumsum(axis=1) / 14 + rng.normal(size=(60, 1)) / 2
    assert offered(spectra(), "mostly_offset") == "snv"
    assert offered(walks + 10 * rng.normal(size=(60, 1)), "mostly_offset") == "center"
    assert offered(np.exp(1.5 * walks), "skewed_values") == "log"
    assert not offered(walks + 50, "mostly_offset") and not offered(walks + 50, "skewed_values")


def test_admission_sees_the_steps_cost_before_they_run():
    seen = []

    def refuse(cost):
        seen.append(cost.seconds)
        raise OverflowError

    with pytest.raises(OverflowError):
        prepare(
            as_batch(-spectra()), as_options({"preprocess": ["baseline", "baseline", "log"]}), admit=refuse
        )
    plain, treated = (
        prepare(as_batch(spectra()), as_options({"preprocess": each})).cost for each in ([], "baseline")
    )
    assert treated.seconds - plain.seconds == pytest.approx(seen[0] / 2, rel=0.05)
    assert treated.memory_bytes - plain.memory_bytes == pytest.approx(spectra().nbytes, rel=0.01)
