"""The choice among several tables, sheets or variables of one file."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from covband.curves import CurveSet
from covband.errors import InputError
from covband.readers.findings import MOST_LISTED, ReadLog
from covband.readers.refusals import ambiguous, bad_option, read_fix
from covband.readers.sizes import CURVES_OF_A_BATCH, MOST_FIXES, POINTS_OF_A_CURVE
from covband.readers.text.numbers import tidy
from covband.schema.base import quoted
from covband.schema.reading import TableSummary

_MOST_NAMED = 12


@dataclass
class Attempt:
    """What came of reading one of them."""

    label: str
    log: ReadLog
    outcome: CurveSet | InputError

    @classmethod
    def at(cls, label: str, read: Callable[[ReadLog], CurveSet], log: ReadLog) -> "Attempt":
        """`log` is the whole file's, and gives what is known of it."""
        table_log = ReadLog(dict(log.facts))
        try:
            return cls(label[:80], table_log, read(table_log))
        except InputError as error:
            return cls(label[:80], table_log, error.with_traceback(None))

    @property
    def shape(self) -> tuple[int, int] | None:
        """Curves and points."""
        if isinstance(self.outcome, InputError):
            return None
        return len(self.outcome.curve_ids), self.outcome.values.shape[-1]

    @property
    def is_a_batch(self) -> bool:
        curves, points = self.shape or (0, 0)
        return curves >= CURVES_OF_A_BATCH and points >= POINTS_OF_A_CURVE

    def take(self, log: ReadLog, kind: str = "Table") -> CurveSet:
        if isinstance(self.outcome, InputError):
            log.plan, log.facts = self.log.plan, self.log.facts | log.facts
            error, part = self.outcome, f"{kind} {quoted(self.label)}: " if self.label else ""
            raise InputError(error.code, part + error.detail, error.errors, error.offer)
        log.include(self.log)
        return self.outcome


def described(tables: Sequence[Attempt]) -> str:
    shapes = (table.shape for table in tables)
    sizes = (f"{s[0]:,} curves of {s[1]:,} points" if s else "needs further options" for s in shapes)
    texts = [f"{quoted(table.label)} ({size})" for table, size in zip(tables, sizes, strict=True)]
    return ", ".join(texts[:_MOST_NAMED]) + (", ..." if len(texts) > _MOST_NAMED else "")


def choose_table(tables: Sequence[Attempt], wanted: str | int | None, log: ReadLog, *also: str) -> Attempt:
    """The one that the read option `table` names, or the only one. The options `also` can choose too."""
    if wanted is None and len(tables) > 1:
        likeliest = sorted(range(len(tables)), key=lambda index: not tables[index].shape)[:MOST_FIXES]
        log.plan = log.plan or tables[likeliest[0]].log.plan
        raise ambiguous(
            f"The file holds {len(tables):,} tables: {described(tables)}. Set the read option 'table' to the "
            "label or the position of one" + "".join(f", or set the read option '{o}'" for o in also) + ".",
            "table",
            *also,
            fix=[read_fix(f"Read {quoted(tables[index].label)}", table=index + 1) for index in likeliest],
        )
    index = 0 if wanted is None else position_of(wanted, [table.label for table in tables])
    if index is None and len(tables) == 1 and isinstance(tables[0].outcome, InputError):
        raise tables[0].outcome
    if index is None:
        raise bad_option(
            "table", f"names no single table: {quoted(str(wanted))}. There is {described(tables)}."
        )
    record_tables(tables, index, log)
    return tables[index]


def record_tables(tables: Sequence[Attempt], chosen: int, log: ReadLog) -> None:
    if len(tables) > 1:
        shapes = (table.shape or (None, None) for table in tables)
        log.facts["table"] = chosen + 1
        log.facts["tables"] = [
            TableSummary(position=index + 1, label=table.label, curves=curves, points=points)
            for index, table, (curves, points) in zip(range(MOST_LISTED), tables, shapes, strict=False)
        ]


def position_of(wanted: str | int, labels: Sequence[str]) -> int | None:
    """From 0. A text is a label, or else a position, or else a part of one label."""
    text = tidy(str(wanted))
    rules: list[Callable[[int, str], bool]] = [
        lambda _, label: label == wanted,
        lambda _, label: isinstance(wanted, str) and label.casefold() == text.casefold(),
        lambda index, _: text.removeprefix("#") == str(index + 1),
        lambda _, label: not text.isdigit() and text.casefold() in label.casefold(),
    ]
    for rule in rules:
        if matches := [index for index, label in enumerate(labels) if rule(index, label)]:
            return matches[0] if len(matches) == 1 else None
    return None
