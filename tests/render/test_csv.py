import csv
import io
import re

import pytest

from covband import analyze
from covband.render import to_csv


def columns(result):
    header, *rows = csv.reader(io.StringIO(to_csv(result)))
    assert len(set(header)) == len(header)
    return {name: [float(cell) for cell in cells] for name, *cells in zip(header, *rows, strict=True)}


def test_the_estimate_its_bands_and_its_tests_survive_exactly(full_result):
    expected = {
        "lag": full_result.lags,
        "covariance": full_result.covariance,
        "standard_error": full_result.standard_error,
    }
    for level, band in zip(["0.99", "0.95"], full_result.bands, strict=True):
        expected |= {
            f"lower_{level}": band.lower,
            f"upper_{level}": band.upper,
            f"pointwise_lower_{level}": band.pointwise_lower,
            f"pointwise_upper_{level}": band.pointwise_upper,
        }
    for name, test in zip(["matern_1", "matern_2", "spherical", "table"], full_result.tests, strict=True):
        expected |= {
            f"{name}_values": test.values,
            f"{name}_expected": test.expected,
            f"{name}_p_value": [test.p_value] * 101,
        }
    expected["stationarity_p_value"] = [full_result.stationarity.p_value] * 101
    table = columns(full_result)
    assert {name: table[name] for name in expected} == expected


def test_a_repeated_level_and_no_tests_give_one_set_of_columns(sample):
    table = columns(analyze(sample.values, levels=[0.9, 0.9], tests=[], lag_count=2))
    assert [name for name in table if "lower" in name] == ["lower_0.9", "pointwise_lower_0.9"]
    assert table["lag"] == [0, 0.5]


def test_no_id_reaches_a_spreadsheet(sample):
    ids = [f"=HYPERLINK({number})" for number in range(40)]
    assert "=" not in to_csv(analyze(sample.values, curve_ids=ids, exclude=ids[:1], include=["fpca"]))


@pytest.mark.parametrize("separator", ",;\t")
def test_no_id_is_a_formula_whatever_the_spreadsheet_splits_at(sample, separator):
    ids = ["lot7;=1+1;", "a\t+1", "b,=1", 'c;"=1', "d\n@e", "f; -1", 'plain; "g", h', *map(str, range(33))]
    table = to_csv(analyze(sample.values, curve_ids=ids, include=["curves"], draws=200), "curves")
    # In a trend, the id is not the first cell.
    for text in (table, table.replace('\n"', '\n0,"')):
        cells = [cell.strip() for row in csv.reader(io.StringIO(text), delimiter=separator) for cell in row]
        assert not [cell for cell in cells if re.match(r"[=+@]|-1$", cell)]
    read = [row["id"] for row in csv.DictReader(io.StringIO(table))]
    assert {name.replace("'", "") for name in read} == set(ids)
    assert set(ids[6:]) < set(read)
