"""The pinned cases, and a script that records what covband makes of them. See README.md.

It uses public names alone and imports no other test module, so that any release can run it.
"""

import hashlib
import json
import sys
from pathlib import Path

import numpy as np

import covband

HERE = Path(__file__).resolve().parent
PROJECT = HERE.parents[1]
FOLDERS = {
    "samples": PROJECT / "tests" / "readers" / "samples",
    "examples": PROJECT / "examples",
    "data": PROJECT.parent / "shared" / "data",
}


def path_of(name):
    folder, _, rest = name.partition("/")
    return FOLDERS[folder] / rest


def digest(content):
    return hashlib.sha256(content).hexdigest()[:12]


def digest_of_numbers(numbers):
    """To 12 digits, since an x that is computed may differ in the last ones."""
    mantissas, exponents = np.frexp(np.asarray(numbers, float))
    rounded = np.ldexp(np.round(mantissas * 2**40), exponents - 40) + 0.0
    return digest(np.where(np.isnan(rounded), np.nan, rounded).astype("<f8").tobytes())


def read(name, **options):
    """What identifies the curves of a file or folder. Raises `InputError` if it is refused."""
    curves = covband.read_curves(path_of(name), **options)
    found = {"shape": list(curves.values.shape), "values": digest_of_numbers(curves.values)}
    found["x"] = None if curves.x is None else digest_of_numbers(curves.x)
    for field in ("curve_ids", "subjects", "groups"):
        texts = getattr(curves, field)
        found[field] = None if texts is None else digest(json.dumps(list(texts)).encode())
    return found | {"x_label": curves.reading.x_label}


def read_with_fixes(name, fixes, **options):
    """The readings that the fixes give. A fix that leads to a further question gives none."""
    readings = []
    for fix in fixes:
        try:
            readings.append(read(name, **options, **fix["read"]))
        except covband.InputError:
            continue
    return readings


def outcome(name, **options):
    try:
        return read(name, **options)
    except covband.InputError as error:
        return {"refused": error.code, "fixes": read_with_fixes(name, error.fixes, **options)}


def record_readings():
    """A small file that is refused as a batch is also read as a check reads it, where one curve is enough."""
    pins = {}
    for label, folder in FOLDERS.items():
        if not folder.is_dir():
            sys.exit(f"{folder} is missing.")
        for path in sorted(folder.rglob("*")):
            name = f"{label}/{path.relative_to(folder).as_posix()}"
            pins[name] = {"batch": outcome(name)}
            if "refused" in pins[name]["batch"] and path.is_file() and path.stat().st_size < 100_000:
                pins[name]["single"] = outcome(name, min_curves=1)
    return pins


EVEN_X = np.linspace(0, 10, 60)
UNEVEN_X = 10 * np.linspace(0, 1, 60) ** 1.4


def process(count, seed, x=EVEN_X):
    """Noisy curves with a Matérn covariance. NumPy promises the stream of `RandomState` for good."""
    rng = np.random.RandomState(seed)
    lags = np.abs(x[:, None] - x) / 1.5
    root = np.linalg.cholesky((1 + lags) * np.exp(-lags) + 1e-6 * np.eye(len(x)))
    return np.sin(x) + rng.randn(count, len(x)) @ root.T + 0.1 * rng.randn(count, len(x))


def spectra(count, seed, points=150):
    """Three peaks of varying height, with an offset and a scale, at x = 0, 1, 2 and so on."""
    rng, share = np.random.RandomState(seed), np.linspace(0, 1, points)
    peaks = np.exp(-0.5 * ((share - np.c_[[0.25, 0.55, 0.8]]) / np.c_[[0.05, 0.07, 0.03]]) ** 2)
    heights = [1, 0.6, 0.4] + 0.03 * rng.randn(count, 3)
    offset, scale = 2 + 0.1 * rng.randn(count, 1), 1 + 0.05 * rng.randn(count, 1)
    return offset + scale * (heights @ peaks) + 0.002 * rng.randn(count, points)


def with_gaps(values):
    values = values.copy()
    values[np.random.RandomState(0).rand(*values.shape) < 0.04] = np.nan
    values[3, 20:28] = np.nan
    return values


def labels(numbers):
    return [f"n{number}" for number in numbers]


def analysis_cases():
    """The arguments of `analyze`, by name."""
    values, other, rows = process(40, 1), process(40, 2), np.arange(40)
    paired = np.r_[values[:20], 0.8 * values[:20] + 0.7 * other[:20]]
    replicates = values[rows // 3] + 0.4 * other
    long = process(121, 3)
    wild = values * np.where(rows == 7, 6, 1)[:, None]
    published = ["fpca", "stationary_envelope", "surface_envelope"]
    parts = [*published, "mean", "correlation", "variogram", "variance", "surface", "curves", "planning"]
    models = ["exponential", "periodic", {"model": "matern", "sill": 1, "range": 1.5, "smoothness": 1.5}]
    table = {"model": "table", "lags": [0, 2, 10], "values": [1, 0.6, 0]}
    spectral = {"x": np.arange(150.0)}
    cases = {
        "defaults": {"curves": values, "tests": ["spherical", "matern", "gaussian"], "draws": 2000},
        "models": {"curves": other, "tests": [*models, table], "levels": [0.8, 0.99], "max_lag": 6},
        "included parts": {"curves": values, "include": parts, "surface_points": 9},
        "paper": {"curves": values, "method": "paper", "tests": ["gaussian"], "include": published},
        "paper with gcv": {"curves": other, "method": "paper", "knots": "gcv", "components": 4},
        "three groups": {"curves": process(60, 4), "groups": labels(np.arange(60) % 3), "margin": 3},
        "paired": {
            "curves": paired,
            "groups": labels(rows // 20),
            "subjects": labels(rows % 20),
            "mean_margin": 1,
            "include": ["mean", "variance"],
        },
        "partly paired": {
            "curves": paired[:34],
            "groups": labels(rows[:34] // 20),
            "subjects": labels(rows[:34] % 20),
        },
        "subjects": {"curves": replicates, "subjects": labels(rows // 3), "include": ["mean", "variance"]},
        "blocks": {"curves": long[1:] + 0.8 * long[:-1], "block_length": "auto"},
        "unheeded dependence": {
            "curves": long[1:] + 0.8 * long[:-1],
            "band_shape": "symmetric",
            "dependence": "ignore",
        },
        "gaps": {"curves": with_gaps(values), "include": ["mean", "variance"], "tests": ["gaussian"]},
        "uneven x": {"curves": process(30, 5, UNEVEN_X), "x": UNEVEN_X, "knots": "bic", "spline_order": 3},
        "a wild curve": {"curves": wild, "x_range": [1, 9], "exclude": ["2"], "knots": 6},
        "many curves": {"curves": process(1200, 6, EVEN_X[::3]), "x": EVEN_X[::3], "tests": ["gaussian"]},
        "derivative": {
            "curves": spectra(30, 7),
            "preprocess": ["snv", {"step": "savgol", "derivative": 1}],
            "x_exclude": [[60, 66]],
            **spectral,
        },
        "scatter": {"curves": spectra(30, 8), "preprocess": ["log", "msc", "shift", "detrend"], **spectral},
    }
    return {name: {"x": EVEN_X, "tests": [], "draws": 500} | case for name, case in cases.items()}


# Wording may change freely, and a checksum of computed curves depends on the machine.
UNPINNED = {"options", "version", "summary", "message", "description", "label", "reading", "sha256"}
LONGEST_LIST = 5


def flattened(item, path=""):
    """Every number, flag and code of a reply, as (path, value)."""
    if isinstance(item, dict):
        for key in sorted(item.keys() - UNPINNED):
            yield from flattened(item[key], f"{path}/{key}")
    elif isinstance(item, list) and item and all(isinstance(each, dict) for each in item):
        yield f"{path}/length", len(item)
        for index, each in enumerate(item[:12]):
            yield from flattened(each, f"{path}/{index}")
    elif isinstance(item, list) and any(isinstance(each, str) for each in item):
        yield path, digest(json.dumps(item).encode())
    elif isinstance(item, list):
        numbers = np.nan_to_num(np.array(item, float)).ravel()
        yield f"{path}/length", len(numbers)
        if len(numbers) > LONGEST_LIST:
            picked = np.linspace(0, len(numbers) - 1, LONGEST_LIST).astype(int)
            numbers = np.r_[numbers[picked], np.abs(numbers).mean()]
        yield path, [float(f"{number:.8g}") for number in numbers]
    elif isinstance(item, float):
        yield path, float(f"{item:.8g}")
    elif item is not None and not (isinstance(item, str) and " " in item):
        yield path, item


def analysis(arguments):
    return dict(flattened(covband.analyze(**arguments).model_dump(mode="json")))


def record_analyses():
    return {name: analysis(arguments) for name, arguments in analysis_cases().items()}


REFERENCES = {
    "plain": {"count": 20, "points": 250},
    "subjects": {"count": 42, "points": 60, "subjects": labels(np.arange(42) // 2)},
    "more curves than points": {"count": 120, "points": 40, "level": 0.99},
    "treated": {"count": 20, "points": 250, "preprocess": ["msc", "savgol"], "x_exclude": [[100, 105]]},
}


def fitted_reference(name):
    options = dict(REFERENCES[name])
    count, points = options.pop("count"), options.pop("points")
    return covband.Reference.fit(spectra(count, 10, points), np.arange(points), **options)


def saved_path(name):
    return HERE / "references" / f"{name.replace(' ', '-')}.covband"


def verdicts(reference, name):
    """Of three good curves and three faulty ones: whole, with two values missing, and with a wide gap.

    At 250 points the gap has more points than the reference has curves, and is filled by another formula.
    """
    points = REFERENCES[name]["points"]
    whole = spectra(6, 11, points)
    whole[3] += 1
    whole[4] += 0.01 * np.sin(np.arange(points) / 2)
    whole[5, points // 10] += 0.05
    narrow, wide = whole.copy(), whole.copy()
    narrow[:, [points // 4, points // 2]] = np.nan
    wide[:, points // 5 : points // 5 + points // 11] = np.nan
    found = {}
    for gap, curves in {"whole": whole, "narrow gap": narrow, "wide gap": wide}.items():
        check = reference.check(curves, np.arange(points)).model_dump(mode="json")
        found |= flattened({key: check[key] for key in ("curves", "failures", "p_value")}, gap)
    return found


def record_verdicts():
    for name in REFERENCES:
        if not saved_path(name).exists():
            fitted_reference(name).save(saved_path(name))
    return {name: verdicts(covband.Reference.load(saved_path(name)), name) for name in REFERENCES}


def write(part, pins):
    """One pinned value a line, so that a diff shows what moved."""
    cases = []
    for name, case in pins.items():
        lines = ",\n".join(f"  {json.dumps(key)}: {json.dumps(value)}" for key, value in case.items())
        cases.append(f"{json.dumps(name)}: {{\n{lines}}}")
    (HERE / f"{part}.json").write_text("{\n" + ",\n".join(cases) + "\n}\n")


if __name__ == "__main__":
    recorders = {"readings": record_readings, "analyses": record_analyses, "verdicts": record_verdicts}
    for part in sys.argv[1:]:
        write(part, recorders[part]())
        print(f"Recorded the {part} of covband {covband.__version__}, from {Path(covband.__file__).parent}.")
