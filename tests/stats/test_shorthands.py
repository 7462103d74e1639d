"""What a Python caller may write in place of the full form."""

import pytest

from covband import analyze, read_curves
from tests.stats.samples import QUICK, unit_sample

VALUES = unit_sample().values
IDS = [f"boy{number}" for number in range(1, 31)]
GIVEN = {"model": "gaussian", "sill": 2}


@pytest.mark.parametrize(
    ("name", "short", "full"),
    [
        ("levels", 0.9, [0.9]),
        ("tests", "matern", [{"model": "matern"}]),
        ("tests", ["matern", GIVEN], [{"model": "matern"}, GIVEN]),
        ("tests", GIVEN, [GIVEN]),
        ("exclude", "boy26", ["boy26"]),
        ("include", "mean", ["mean"]),
    ],
)
def test_a_shorthand_is_its_full_form(name, short, full):
    one, other = (analyze(VALUES, curve_ids=IDS, **QUICK | {name: value}) for value in (short, full))
    assert one == other != analyze(VALUES, curve_ids=IDS, **QUICK)


def test_a_row_number_alone():
    assert analyze(VALUES, exclude=26, **QUICK).settings.exclude == ["26"]


def test_a_path_is_read(tmp_path):
    path = tmp_path / "curves.csv"
    rows = [["id", *range(40)], *([name, *curve] for name, curve in zip(IDS, VALUES, strict=True))]
    path.write_text("\n".join(",".join(map(str, row)) for row in rows))
    wanted = analyze(read_curves(path), **QUICK)
    assert analyze(path, **QUICK) == analyze(str(path), **QUICK) == wanted
    assert wanted.covariance == pytest.approx(analyze(VALUES, **QUICK).covariance)
