"""How often good samples of several scans fail, and how many lie beyond the borderline zone."""

import numpy as np

from benchmarks.references import PROCESSES, real_set
from benchmarks.studies import Table, generator, print_tables
from covband import Reference
from covband.reference.warnings import highest_level
from tests.real_data import DATA

SCANS = (1, 2, 3, 5)
_GOOD, _NEW = 39, 40


def scanned(name: str, own_share: float, count: int, scans: int, rng: np.random.Generator) -> dict:
    """A scan is its sample's curve plus an error of the same process, with this share of the variance."""
    process = PROCESSES[name]
    curves = own_share**0.5 * process(count * scans, rng)
    curves += (1 - own_share) ** 0.5 * np.repeat(process(count, rng), scans, axis=0)
    return {"curves": curves, "subjects": np.repeat(np.arange(count), scans)}


def shares(distances: list[float]) -> str:
    return f"{np.mean(np.array(distances) > 1):.3f} ({np.mean(np.array(distances) > 1.5):.3f})"


def simulated(case: tuple[str, float, int], runs: int) -> list[object]:
    (name, own_share, repeats), rng = case, generator(f"samples {case}")
    found: dict[int, list[float]] = {scans: [] for scans in SCANS}
    for _ in range(runs):
        reference = Reference.fit(**scanned(name, own_share, _GOOD, repeats, rng))
        for scans, distances in found.items():
            check = reference.check(**scanned(name, own_share, _NEW, scans, rng))
            distances += [sample.distance for sample in check.samples]
    return [name, own_share, repeats, *map(shares, found.values())]


def real(case: tuple[str, bool], runs: int) -> list[object]:
    (name, has_repeats), rng = case, generator(f"samples {case}")
    data, by_scan, by_sample, split = real_set(name, by_subject=True), [], [], []
    count, stated = data.subjects.max() + 1, []
    good = min(_GOOD, count * 2 // 3)
    for _ in range(runs):
        is_old = rng.permutation(count)[data.subjects] < good
        rows = rng.permutation(np.flatnonzero(is_old))
        rows = rows if has_repeats else rows[np.unique(data.subjects[rows], return_index=True)[1]]
        reference = Reference.fit(
            data.good[rows], data.x, subjects=data.subjects[rows], level=highest_level(good)
        )
        check = reference.check(data.good[~is_old], data.x, subjects=data.subjects[~is_old])
        stated.append(reference.false_alarms.estimate)
        by_scan += [curve.distance for curve in check.curves]
        by_sample += [sample.distance for sample in check.samples]
        split += [sample.scans_disagree for sample in check.samples]
    scans = f"{len(data.good) / count:.1f}"
    return [
        name,
        scans,
        "yes" if has_repeats else "no",
        f"{np.mean(stated):.3f}",
        shares(by_scan),
        shares(by_sample),
        f"{np.mean(split):.3f}",
    ]


def main() -> None:
    what = "that fail (and that lie beyond 1.5 times the limit)"
    processes = ("Gaussian", "t(3)", "lognormal", "one spike")
    cases = [
        (name, share, repeats) for name in processes for share, repeats in ((0.1, 1), (0.1, 3), (1.0, 1))
    ]
    head = (
        "curves",
        "the scan's share of the variance",
        "scans in the reference",
        *(f"scans: {n}" for n in SCANS),
    )
    tables = [Table(f"Good samples {what}, simulated at a level of 0.95", head, simulated, cases)]
    if DATA.exists():
        names = ("fishoil_raman_replicates", "mayonnaise", "grf_walking", "phoneme_aa_ao")
        head = (
            "curves",
            "scans a sample",
            "repeats in the reference",
            "stated",
            "scans",
            "samples",
            "scans disagree",
        )
        cases = [(name, has_repeats) for name in names for has_repeats in (False, True)]
        tables.append(
            Table(f"Good samples {what}, real sets at the highest level that they allow", head, real, cases)
        )
    print_tables(__doc__, 100, tables)


if __name__ == "__main__":
    main()
