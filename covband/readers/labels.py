"""Subjects and groups: from the columns that were named, and which columns seem to hold them."""

import re
from collections import Counter
from itertools import accumulate
from typing import Any

from covband.curves import CurveSet
from covband.readers.findings import LONGEST_ID, ReadLog
from covband.readers.refusals import bad_option, listed
from covband.readers.text.words import has_word
from covband.schema.base import quoted
from covband.schema.read_options import ReadOptions

_MOST_GROUPS = 20
_SUBJECT_WORDS = re.compile(
    """(?:subj|participant|patient|e?specimen|individual|person|animal|speaker|donor|proband|sujet)\\w*|
    mouse|rat|plant|runner|volunteer""",
    re.VERBOSE,
)
_GROUP_WORDS = re.compile(
    """(?:group|grupp?[eo]|class|klasse|treatment|condition|categor|genotype|cultivar)\\w*|type|batch|lot|sex|
    gender|species|strain|variety|target|arm|cohort|diet|diagnosis|folder""",
    re.VERBOSE,
)
_REPEAT_WORDS = re.compile("rep|rep(?:licate|eat|etition)s?|trials?|scans?|cycles?")


def given_labels(option: str, found: CurveSet, options: ReadOptions, log: ReadLog) -> list[str] | None:
    """The subjects or the groups, by the name of their read option."""
    name = getattr(options, option)
    texts = found.subjects if option == "subject_column" else found.groups
    if texts is None and name is not None:
        texts = {key.casefold(): texts for key, texts in found.labels.items()}.get(str(name).casefold())
        if texts is None:
            choice = f"There are {listed(found.labels, 12)}." if found.labels else "The file has only values."
            raise bad_option(option, f"names nothing that labels the curves: {quoted(str(name))}. {choice}")
    if texts is None:
        return None
    what = option.removesuffix("_column")
    # Merged cells of a spreadsheet leave all but their first blank.
    if texts[0] and texts.count("") >= len(texts) / 2:
        log.warn(f"A curve with a blank {what} was given that of the curve before it.", severity="note")
        texts = list(accumulate(texts[1:], lambda before, text: text or before, initial=texts[0]))
    if "" in texts:
        number = texts.index("") + 1
        raise bad_option(option, f"gives no {what} for curve {number:,}. Fill it in, or leave the curve out.")
    return _shortened(list(texts))


def _shortened(texts: list[str]) -> list[str]:
    """Labels of a length that can be stored. Those that differ still do, by their end or by a number."""
    long = [text for text in dict.fromkeys(texts) if len(text) > LONGEST_ID]
    half = LONGEST_ID // 2 - 10
    short = [text[:LONGEST_ID] for text in long]
    if len(set(short)) < len(long) or not set(short).isdisjoint(texts):
        short = [f"{text[:half]}...{text[-half:]} ({number})" for number, text in enumerate(long, 1)]
    by_text = dict(zip(long, short, strict=True))
    return [by_text.get(text, text) for text in texts]


def names_groups(heading: str) -> bool:
    return has_word(heading, _GROUP_WORDS)


def suggestions(curves: CurveSet, id_columns: list[str]) -> dict[str, Any]:
    """The fields of `Reading` that name the likeliest columns for the subjects and groups not yet given."""
    by_heading: dict[str, str] = {}
    by_pattern: dict[str, str] = {}
    for name, texts in curves.labels.items():
        if texts in (curves.curve_ids, curves.subjects, curves.groups):
            continue
        sizes = Counter(texts)
        count, mean_size = len(sizes), len(texts) / len(sizes)
        if count in (1, len(texts)) or "" in sizes:
            continue
        could_be_groups = count <= _MOST_GROUPS and min(sizes.values()) > 1
        # Whole numbers that do not name the curves are as likely ages or doses.
        is_number = name not in id_columns and all(text.isdigit() for text in sizes)
        if has_word(name, _SUBJECT_WORDS):
            by_heading.setdefault("subject_column", name)
        elif names_groups(name):
            if could_be_groups:
                by_heading.setdefault("group_column", name)
        elif has_word(name, _REPEAT_WORDS) or is_number:
            continue
        elif could_be_groups and mean_size >= count:
            by_pattern.setdefault("group_column", name)
        elif count > mean_size >= 1.5:
            by_pattern.setdefault("subject_column", name)
    # A telling heading beats the pattern of repeats.
    likeliest = by_pattern | by_heading
    subject_column = None if curves.subjects else likeliest.get("subject_column")
    group_column = None if curves.groups else likeliest.get("group_column")
    groups = Counter(() if group_column is None else _shortened(curves.labels[group_column]))
    units = {"subject_column": len(set(curves.labels[subject_column]))} if subject_column else {}
    units |= {"group_column": min(groups.values())} if groups else {}
    return {
        "suggested_subject_column": subject_column,
        "suggested_group_column": group_column,
        "suggested_units": units,
        "suggested_groups": dict(groups),
    }
