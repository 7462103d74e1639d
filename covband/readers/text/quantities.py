"""What headings say of the quantity in their column: its unit, and whether it is one channel of several."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from itertools import islice

from covband.readers.sizes import JUDGED_NAMES
from covband.readers.text.words import LONGEST_HEADING, has_digit, has_word

_ONE_UNIT = r"""(?:[pnµμumcdhkMG]?(?:m|s|g|N|Nm|Nmm|V|A|W|Wh|VA|var|J|Pa|bar|Hz|T|S|Ω|[Oo]hms?
    |l|L|mol|M|rad|eV)
    |%|°|[°º]\ ?[CF]|deg(?:rees?)?|deg\ ?[CF]|K|min|sec|h|rpm|bpm|ppm|ppb|psi|mmHg|lbf?|in|dB|BW|px|lx|lux
    |a\.?u\.?|AU|mAU|counts?|cps|RFU|OD)(?:\^?-?[123]|[²³]|⁻¹)?"""
_UNIT = re.compile(rf"(?:1/)?{_ONE_UNIT}(?:[/*·. _]{_ONE_UNIT}){{0,3}}", re.VERBOSE)
UNIT_HEADING = re.compile(
    r"(?:eng\w*[ _]?)?units?(?:[ _]of[ _]measure\w*)?|uom|einheit|unit[éà]|unidad", re.I
)
_BRACKETED = re.compile(r"(.*?) ?[(\[{] ?([^()\[\]{}]*?) ?[)\]}]")
_SUFFIXED = re.compile(r"(.*?[^\W_])(?: ?/ ?|_| in |, )(\S{1,12})")
_QUANTITY_WORDS = re.compile(
    r"""force|forces|kraft|moment|moments|torque|angle|angles|winkel|power|load|stress|strain|spannung|dehnung|
    displacement|extension|weg|velocity|vel|speed|acc|accel|acceleration|gyro?|gyroscope|mag|magnetometer|emg|
    eeg|ecg|ekg|eog|eda|ppg|grf|cop|com|voltage|current|pressure|temp|temperature|humidity|flow|pitch|roll|yaw|
    hip|knee|ankle|pelvis|trunk|thorax|shoulder|elbow|wrist|heel|toe|marker|flexion|rotation|ch|chan|channel""",
    re.VERBOSE,
)
# Fx, acc_y, HeelZ and "Toe / X", but not a name such as Roy.
_COMPONENT = re.compile(r"(|[A-Za-z]|Co[PpMm]|CO[PM]|.*[\W_\d]|.*[a-z](?=[XYZ]))([XYZxyz])(\d?)")
_ELECTRODE = re.compile(r"(?:Fp|FP|AF|FC|CP|PO|FT|TP|[FCPOT])(?:[1-9]|z)")
_PLATE_ROW, _NUMBER = re.compile(r"^[A-P](?=\d+$)"), re.compile(r"(?:^-)?\d+(?:[.,]\d+)?")


def is_unit(text: str) -> bool:
    bare = text[1:-1].strip() if text.startswith(("(", "[", "{")) else text
    return len(bare) <= 24 and bool(_UNIT.fullmatch(bare))


def are_units(texts: Sequence[str]) -> bool:
    """Whether a row holds units. Wells and grades are named A and K too, so most must be one."""
    filled = [text for text in texts[:JUDGED_NAMES] if text and text not in ("-", "[]", "()", "[-]", "(-)")]
    bracketed = all(text[0] + text[-1] in ("[]", "()") and not text[1:-1].isdigit() for text in filled)
    return bool(filled) and (bracketed or sum(map(is_unit, filled)) >= 0.75 * len(filled))


def with_unit(name: str, unit: str) -> str:
    unit = unit.strip("[]()-")
    return f"{name} ({unit})" if unit and not name.endswith((f"({unit})", f"[{unit}]")) else name


def _unit_in(name: str) -> tuple[str, str]:
    """The name without its unit, and that."""
    for pattern in () if name.isalnum() else (_BRACKETED, _SUFFIXED):
        if (match := pattern.fullmatch(name[:LONGEST_HEADING])) and is_unit(match[2]):
            return match[1], match[2]
    return name, ""


def name_pattern(name: str) -> str:
    """What numbered names such as S1 and S2, or the wells of a plate, have in common."""
    return _NUMBER.sub("0", _PLATE_ROW.sub("A", name))


def name_patterns(names: Iterable[str]) -> set[str]:
    """Those of the first names."""
    return set(map(name_pattern, islice(names, JUDGED_NAMES))) - {""}


def different_units(names: Sequence[str], units: Sequence[str]) -> list[str]:
    """The units of the series, if they are not all one. `units` is the table's row of them, if it has one."""
    if not any(units):
        stems, units = zip(*map(_unit_in, names[:JUDGED_NAMES]), strict=True)
        # In "5 (mM)" and "500 (µM)" the unit belongs to a dose, and in "S1_A" and "S1_N" it is none.
        if sum(map(bool, units)) < len(units) / 2 or (
            all(map(has_digit, stems)) and len(set(map(name_pattern, stems))) == 1
        ):
            return []
    distinct = list(dict.fromkeys(unit.strip("()[]{} ") for unit in units if unit))
    return distinct if len(distinct) > 1 else []


def name_channels(names: Sequence[str]) -> bool:
    """Whether the names are those of different quantities, of the axes in space, or of electrodes."""
    stems = [_unit_in(name)[0] for name in names[:JUDGED_NAMES]]
    axes = Counter((m[1], m[3]) for stem in set(stems) if (m := _COMPONENT.fullmatch(stem[-40:])))
    if sum(count for count in axes.values() if count > 1) >= len(set(stems)) / 2:
        return True
    electrodes = [stem for stem in stems if _ELECTRODE.fullmatch(stem)]
    if len(electrodes) >= len(stems) / 2 and any(len(s) > 2 or s[-1] == "z" for s in electrodes):
        return True
    # "Force 1" and "Force 2" are as likely two trials, so the quantities must differ.
    quantities = [stem for stem in stems if has_word(stem, _QUANTITY_WORDS)]
    words = {
        frozenset(w for w in re.split(r"[\W\d_]+", stem.lower()) if has_word(w, _QUANTITY_WORDS))
        for stem in quantities
    }
    return len(quantities) >= len(stems) / 2 and len(words) > 1


def number_channels(names: Sequence[str]) -> bool:
    """Whether the names are like EMG1 and EMG2. They may be trials, unless each file has them again."""
    return all(has_word(name, _QUANTITY_WORDS) for name in names[:JUDGED_NAMES])
