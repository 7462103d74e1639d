"""What a heading names: an axis, a curve, a total, or something that an instrument logs."""

import re

_AXIS_WORDS = re.compile(
    r"""x|t|wl|wn|wave\w*|wellen\w*|longueur|onde?a?|lambda|λ|nm|µm|μm|um|cm|mm|m|ev|kev|[kmg]?hz|ppm|mz|shift|
    freq\w*|energy|theta|deg|degrees?|time|times|zeit|temps|tiempo|tempo|ms|secs?|seconds?|mins?|minutes?|hrs?|
    hours?|days?|weeks?|months?|years?|age|date|frames?|cycles?|percent|pct|position|pos|distance|depth|
    pixels?|channels?|bands?|points?|argvals?|grid|波长|波長|波数|时间|時間""",
    re.VERBOSE,
)
_SAMPLE_NOUNS = re.compile(
    r"""(?:sample|subject|curve|specimen|patient)\w*|subj|participant|trials?|runs?|rep|replicates?|batch|lot|
    wells?|scans?|spectrum|spectra|series|file|filename|case|animal|station|probe|muestra|amostra|
    [eé]chantillon|campione""",
    re.VERBOSE,
)
_ID_WORDS = re.compile("ids?|no|nr|code|number")
_NAME_WORDS = re.compile(f"{_ID_WORDS.pattern}|names?|labels?")
_CURVE_WORDS = re.compile(rf"{_SAMPLE_NOUNS.pattern}|ids?|names?|labels?|no|nr|code", re.VERBOSE)
TIME_WORDS = re.compile(r"t|time\w*|zeit|temps|elapsed|date\w*|s|secs?|seconds?|mins?|minutes?|h|hours?")
# What an instrument sweeps and measures, and so may be x though it does not go by equal steps.
_SWEPT_WORDS = re.compile(
    r"temp\w*|strain|dehnung|displacement|extension|elongation|deflection|weg|potential|voltage|field"
)
_PHASE_WORDS = re.compile(r"phases?|stages?|steps?|events?|state|status|\w*schritt")
_PASSING_WORDS = re.compile(
    rf"{_PHASE_WORDS.pattern}|segments?|operations?|procedure|recipe|modes?|operators?|users?|shifts?"
)
CHANNEL_WORDS = re.compile("(?:channel|kanal|sensor|variable|signal|quantit|joint|lead|muscle|tag)\\w*|axis")
SPECTRAL_WORDS = re.compile(r"wave(?:length|number)s?|wellen\w*|nm|ev|raman")
TOTAL = re.compile(r"(?:(?:grand[ ]|sub)?totals?|sum|summe|gesamt|合计|合計)[ ]?:?", re.IGNORECASE)
TEMPERATURE = re.compile(
    r"(?:T ?[(\[]?[°º].*|temp(?:[eé]ratur[ae]?)?\.?[ _]?(?:[(\[°º].*|(?:deg)? ?[CFK])?):?", re.IGNORECASE
)
# What an instrument writes beside its curves, point by point.
LOGGED = re.compile(
    rf"""{TEMPERATURE.pattern}|(?:(?:elapsed|run|read|kinetic)[ _]?)?
    (?:time|zeit|temps|elapsed|date|cycles?|zyklus|plate|barcode|prog(?:ram)?|seg(?:ment)?|step|stage|index|
    humidity|c?o2|pressure)[ _.]?(?:stamp|nr|no|number|id|\#|%|s|sec|min|h)?\.?[ ]?(?:[(\[].*)?:?""".replace(
        "\n    ", ""
    ),
    re.IGNORECASE,
)
_FILE_NAME = re.compile(r"\d\.[a-z][a-z\d]{2}$")
_WORDS = re.compile(r"[A-Z]?[a-zµμß-ÿ]+|[A-Z]+(?![a-z])|[^\W\d_]+")
LONGEST_HEADING = 200


def has_word(text: str, vocabulary: re.Pattern[str]) -> bool:
    return any(vocabulary.fullmatch(word.lower()) for word in _WORDS.findall(text[:LONGEST_HEADING]))


def names_an_axis(text: str) -> bool:
    return has_word(text, _AXIS_WORDS) and not has_word(text, _CURVE_WORDS)


def names_phases(text: str) -> bool:
    """Whether a heading tells of the steps or the events within one sample."""
    return has_word(text, _PHASE_WORDS)


def surely_names_phases(text: str) -> bool:
    """Unlike "Event ID" or "Stage 2 batch", which may as well name samples."""
    return names_phases(text) and not has_word(text, _SAMPLE_NOUNS) and not has_word(text, _ID_WORDS)


def may_change_within_a_sample(text: str) -> bool:
    """Like phases. But some of these, such as the segments of a body, also name curves of their own."""
    return has_word(text, _PASSING_WORDS) and not has_word(text, _SAMPLE_NOUNS)


def surely_names_samples(text: str) -> bool:
    """So "ID" and "Batch no" do, and "Zone ID", "Run mode" and "Step in batch" do not."""
    words = [word.lower() for word in _WORDS.findall(text[:LONGEST_HEADING].partition("(")[0])]
    nouns = [word for word in words if not _NAME_WORDS.fullmatch(word)] or words
    return bool(nouns and _CURVE_WORDS.fullmatch(nouns[-1])) and not has_word(text, _PASSING_WORDS)


def names_ids(text: str) -> bool:
    """Of a column: "Batch name" does, and "Step name" does not."""
    return names_a_curve(text) and not names_phases(text)


def names_a_curve(text: str) -> bool:
    if _FILE_NAME.search(text):
        return True
    return has_word(text, _CURVE_WORDS) and not has_word(text, _AXIS_WORDS)


def names_a_sweep(text: str) -> bool:
    return has_word(text, _SWEPT_WORDS) or bool(TEMPERATURE.fullmatch(text))


def has_digit(text: str) -> bool:
    return any(map(str.isdecimal, text))


def names_a_corner(text: str) -> bool:
    """Whether the text is like `Time` or `Sample`, which head x or ids, and not like `Sample 1`."""
    return not has_digit(text) and (names_an_axis(text) or names_a_curve(text))
