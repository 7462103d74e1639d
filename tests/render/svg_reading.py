"""Reading a figure back as a person would: off its ticks and axis titles."""

import re
from xml.etree import ElementTree

import numpy as np

HOSTILE = '<script>alert(1)</script> & "x" \'</style></svg>]]> {{ 7*7 }} =cmd()'
_DIGITS = str.maketrans("⁻⁰¹²³⁴⁵⁶⁷⁸⁹\N{MINUS SIGN}", "-0123456789-")


def elements(svg, tag):
    return ElementTree.fromstring(svg).findall(f"{{http://www.w3.org/2000/svg}}{tag}")


def texts(svg):
    return [text.text for text in elements(svg, "text")]


def vertices(path):
    return np.array(re.findall(r"[ML](\S+) ([^MLz]+)", path.get("d")), dtype=float)


def tick_values(title, labels):
    """What tick labels mean, given the offset and the power of ten in their axis's title."""
    title = title.translate(_DIGITS)
    power = re.search(r"10(-?\d+)\)$", title)
    offset = re.search(r" ([-+]) ([\d.e+-]+)", title)
    values = np.array([float(label.translate(_DIGITS)) for label in labels])
    return values * 10.0 ** int(power[1] if power else 0) - (float(offset[1] + offset[2]) if offset else 0)


def in_data_units(svg, path):
    """The lags and covariances of a path of the main plot."""
    rules, *_ = [each for each in elements(svg, "path") if each.get("stroke-width") == "0.8" and is_ink(each)]
    ticks = vertices(rules)[3:].reshape(-1, 2, 2)
    upright = ticks[:, 0, 0] == ticks[:, 1, 0]
    words = texts(svg)
    at = next(place for place, word in enumerate(words) if word.startswith("Lag"))
    labels = np.array(words[at - len(ticks) : at])
    lags = _scale(ticks[upright, 0, 0], tick_values(words[at], labels[upright]))
    covariances = _scale(ticks[~upright, 0, 1], tick_values(words[at + 1], labels[~upright]))
    return lags(vertices(path)[:, 0]), covariances(vertices(path)[:, 1])


def is_ink(path):
    return path.get("stroke") == "#1a1a1a"


def lightness(colour):
    channels = np.array(list(bytes.fromhex(colour[1:]))) / 255
    return float(channels**2.2 @ [0.2126, 0.7152, 0.0722])


def _scale(places, values):
    return lambda at: values[0] + (at - places[0]) / (places[-1] - places[0]) * (values[-1] - values[0])
