"""Lists and arrays whose samples differ in length."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from covband import CurveSet, InputError, Reference, analyze, preprocess
from covband.render.table import curves_csv
from covband.render.units import duration_unit
from tests.reference.test_channels import BATCHES, GOOD, NAMES, STRETCH, USUAL, X


def course(sample, steps):
    return np.array([np.interp(np.linspace(X[0], X[-1], steps + 1), X, each) for each in sample])


STEPS = 30 + 2 * (np.arange(20) % 16)
SAMPLES = list(map(course, GOOD, STEPS))
LISTS = [sample[0].tolist() for sample in SAMPLES]
FILLED = [each + [None] * (61 - len(each)) for each in LISTS]
MINUTES = 5.0 * np.arange(61)
NEW = [course(USUAL, 44), course(USUAL, 120)]
FORMS = {
    "lists": lambda samples: [each[0].tolist() for each in samples],
    "arrays": lambda samples: [each[0] for each in samples],
    "objects": lambda samples: np.array([each[0] for each in samples], object),
    "channels": lambda samples: samples,
    "dict": lambda samples: {name: [each[at] for each in samples] for at, name in enumerate(NAMES)},
}


def refused(call, *arguments, **keywords):
    with pytest.raises(InputError) as caught:
        call(*arguments, **keywords)
    return caught.value


@pytest.mark.parametrize("form", FORMS.values(), ids=FORMS)
def test_unequal_lengths_are_refused_until_they_are_stretched(form):
    error = refused(Reference.fit, form(SAMPLES))
    assert (error.code, error.errors[0].pointer, error.fix) == ("ragged_curves", "/curves/1", None)
    reference = Reference.fit(
        form(SAMPLES), MINUTES, x_label="time_min", read=error.fixes[0]["read"], keep=True
    )
    curves = reference.curves()
    assert_allclose(curves.durations, 5 * STEPS)
    assert_allclose(curves.values.reshape(20, -1, 101)[:, 0, ::50], GOOD[:20, 0, ::15])
    for read in (None, STRETCH):
        check = reference.check(form(NEW), 5.0 * np.arange(121), read=read)
        assert [each.reason for each in check.curves if not each.passed] == ["duration"]
        assert "took 600 min" in check.summary
    extended = reference.extend(form(SAMPLES[:2]), MINUTES[:33]).info
    assert (extended.curves, extended.duration_label) == (22, "time_min")


@pytest.mark.parametrize("call", [Reference.fit, analyze])
def test_curves_that_stop_early_are_offered_stretching(call):
    assert STRETCH in [fix.get("read") for fix in refused(call, FILLED).fixes]
    gapped = GOOD[:, 0].copy()
    gapped[3, 5:25] = np.nan
    assert not any(fix.get("read") for fix in refused(call, gapped).fixes)


@pytest.mark.parametrize("call", [Reference.fit, analyze, preprocess])
@pytest.mark.parametrize("points", [90, 101])
def test_stretching_does_not_make_a_gap_of_an_infinite_value(call, points):
    values = np.random.default_rng(0).normal(size=(30, points))
    values[2, 4] = np.inf
    error = refused(call, values, read=STRETCH)
    assert (error.code, error.errors[0].pointer) == ("value_too_large", "/curves/2/4")


def test_filling_up_changes_nothing():
    assert_allclose(preprocess(LISTS, read=STRETCH).values, preprocess(FILLED, read=STRETCH).values)


def test_a_reference_that_is_not_stretched_refuses_unequal_lengths_without_that_offer():
    reference, new = Reference.fit(GOOD[:, 0]), [USUAL[0], USUAL[0, :-1]]
    for call in (reference.check, reference.extend):
        error = refused(call, new)
        assert (error.code, error.fixes) == ("ragged_curves", [])


def test_what_stretching_would_misread_is_refused():
    cut = [*SAMPLES[:-1], [SAMPLES[-1][0], SAMPLES[-1][1][1:], SAMPLES[-1][2]]]
    assert refused(Reference.fit, cut, read=STRETCH).errors[0].pointer == "/curves/19"
    assert "lengths" in refused(Reference.fit, FORMS["dict"](cut), read=STRETCH).detail
    assert refused(Reference.fit, LISTS, MINUTES[:40], read=STRETCH).code == "invalid_x"
    timed, counted = (Reference.fit(LISTS, x, x_label="time_min", read=STRETCH) for x in (MINUTES, None))
    assert "steps." in counted.summary
    assert refused(timed.check, LISTS).code == refused(counted.check, LISTS, MINUTES).code == "incompatible_x"
    assert "x is in h" in refused(timed.check, CurveSet(SAMPLES[0][:1], MINUTES[:31], x_label="hours")).detail


@pytest.mark.parametrize(
    ("label", "unit"),
    [
        ("Time [h]", "h"),
        ("time_min", "min"),
        ("date (days since 1970)", "days"),
        ("time", ""),
        ("depths", ""),
    ],
)
def test_the_unit_of_a_duration(label, unit):
    assert duration_unit(label) == unit


def test_a_name_for_the_x_of_stretched_files_is_that_of_their_durations():
    read = {"channels": True, **STRETCH}
    timed, named = (Reference.fit(BATCHES, read=read, x_label=x) for x in ("Time (min)", "Cycle (%)"))
    assert (timed.info.x_label, timed.info.duration_label) == ("Progress (%)", "Time (min)")
    assert (named.info.x_label, named.info.duration_label) == ("Cycle (%)", "min")
    assert timed.check(BATCHES[:1]).passed and named.check(BATCHES[:1]).passed
    assert refused(Reference.fit, BATCHES, np.arange(101) / 2, read=read).code == "invalid_x"


@pytest.mark.parametrize("channels", [NAMES, None])
def test_an_archive_of_samples_without_x_gets_the_same_verdicts(channels):
    form = FORMS["channels" if channels else "lists"]
    reference = Reference.fit(form(SAMPLES), channels=channels, read=STRETCH, keep=True)
    values = np.array(form(NEW[1:]))
    archived = curves_csv(CurveSet(values, curve_ids=["slow"], channels=channels or ()))
    again, first = reference.check(archived.encode()), reference.check(values, channels=channels)
    assert again.curves[0].distances == first.curves[0].distances


def test_a_pass_far_outside_the_good_curves_is_doubted():
    """A step at differing times leaves hardly any limit on a narrow feature."""
    rng, x = np.random.default_rng(0), np.arange(200)
    good = (x > rng.normal(100, 25, (40, 2, 1))) + rng.normal(0, 0.002, (40, 2, 200))
    reference = Reference.fit(good, channels=NAMES[:2], keep=True)
    new = np.repeat(np.median(good, axis=0)[None], 3, axis=0)
    new[1, 1, 120] = 1.7
    new[2, 0] += 100
    check = reference.check(new, channels=NAMES[:2])
    assert [each.passed for each in check.curves] == [True, True, False]
    [doubt] = check.warnings
    assert (doubt.code, doubt.curve_ids) == ("odd_curves", ["2"]) and "in “heat”" in doubt.message
