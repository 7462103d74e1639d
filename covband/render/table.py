"""The result as one table, a row for each lag."""

import csv
import io

from covband.render.text import numbered
from covband.schema.result import Result


def to_csv(result: Result) -> str:
    """The estimate, every band and every test, at full precision, with one header row.

    The columns are `lag`, `covariance` and `standard_error`; for each level, `lower_0.95`, `upper_0.95`,
    `pointwise_lower_0.95` and `pointwise_upper_0.95`; for each test, `matern_values`, `matern_expected` and
    `matern_p_value` (`matern_1_...`, `matern_2_...` where a family is tested twice); and
    `stationarity_p_value`. A p-value is the same in every row. No label or id appears, so a spreadsheet
    finds nothing to run as a formula.
    """
    rows = len(result.lags)
    columns = {"lag": result.lags, "covariance": result.covariance, "standard_error": result.standard_error}
    for band in result.bands:
        for edge in ("lower", "upper", "pointwise_lower", "pointwise_upper"):
            columns[f"{edge}_{band.level}"] = getattr(band, edge)
    for name, test in zip(numbered([test.model for test in result.tests], "_"), result.tests, strict=True):
        columns[f"{name}_values"] = test.values
        columns[f"{name}_expected"] = test.expected
        columns[f"{name}_p_value"] = [test.p_value] * rows
    columns["stationarity_p_value"] = [result.stationarity.p_value] * rows

    table = io.StringIO()
    csv.writer(table, lineterminator="\n").writerows([columns, *zip(*columns.values(), strict=True)])
    return table.getvalue()
