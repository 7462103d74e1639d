"""The public renderers. Each takes an analysis's `Result`, or a `Check`, a `ReferenceInfo` or a `Trend`."""

from datetime import datetime

from covband.errors import InputError
from covband.render import references, report, svg, table
from covband.schema.reading import Reading
from covband.schema.reference import Check, ReferenceInfo, Trend
from covband.schema.result import Result


def to_html(
    result: Result | Check | ReferenceInfo,
    *,
    label: str | None = None,
    job_id: str | None = None,
    created_at: datetime | None = None,
    reading: Reading | None = None,
    reference_id: str | None = None,
) -> str:
    """A report that needs no other file and runs no script. Its first page is a record to sign.

    For an analysis, the warnings, the tests, the included parts, the settings and, given `reading`, how the
    file was read follow. `created_at` is shown in UTC; a naive one is taken as local time.
    `reference_id` names the stored reference that an analysis was compared with.
    """
    if isinstance(result, Result):
        return report.to_html(
            result,
            label=label,
            job_id=job_id,
            created_at=created_at,
            reading=reading,
            reference_id=reference_id,
        )
    return references.to_html(result, label, job_id, created_at, reading)


def to_svg(result: Result | Check | ReferenceInfo | Trend, *, label: str | None = None) -> str:
    """The main figure, as a standalone SVG headed by `label`. For an analysis that is the covariance band.

    Lines differ in dash and marker as well as colour, and text stays text that an editor can change.
    """
    return svg.to_svg(result, label=label) if isinstance(result, Result) else references.to_svg(result, label)


def to_csv(result: Result | Check | ReferenceInfo | Trend, part: str = "lags") -> str:
    """A table at full precision, with one header row. Raises `InputError` if the result lacks the part.

    An analysis's `lags` has a row for each lag and holds numbers alone: `lag`, `covariance`,
    `standard_error`, the bands, the tests, and every other part that is by lag or is one number, which is
    the same in every row. Each of its other parts has a table of its own. A check and a trend have one table,
    with a row for each curve. An id that a spreadsheet would run as a formula is led by an apostrophe.
    """
    if isinstance(result, Result):
        return table.to_csv(result, part)
    if part != "lags":
        raise InputError("no_such_part", "Only an analysis has several tables. Leave out `part`.")
    return references.to_csv(result)
