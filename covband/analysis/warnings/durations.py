"""Stretched groups are compared by their shapes, so a difference in how long they took is said apart."""

from collections.abc import Iterator

import numpy as np
from scipy.special import stdtr

from covband.analysis.smoothed import Prepared
from covband.render.lookup import significance_at
from covband.render.text import named, number
from covband.render.wording import SHAPES_ONLY
from covband.schema.warnings import ResultWarning
from covband.stats.arrays import Floats


def about_durations(plan: Prepared) -> Iterator[ResultWarning]:
    """Welch's test of each group's log durations against the reference's, with Bonferroni's correction."""
    if plan.batch.durations is None or plan.reference is None:
        return
    logs, names = plan.design.cell_means(np.log(plan.batch.durations)[:, None])[:, 0], plan.batch.group_names
    usual = logs[plan.design.group == plan.reference]
    significance = significance_at(plan.options.levels) / (len(names) - 1)
    for group, name in enumerate(names):
        own = logs[plan.design.group == group]
        if group != plan.reference and _welch_p_value(own, usual) <= significance:
            message = (
                f"The samples of {named(name)} took {number(np.exp(own.mean() - usual.mean()))} times as long"
                f" as those of {named(names[plan.reference])}, which is more than chance explains."
            )
            yield ResultWarning(code="durations_differ", message=message + SHAPES_ONLY)


def _welch_p_value(first: Floats, second: Floats) -> float:
    counts = np.array([len(first), len(second)])
    # Samples that all took equally long differ by rounding alone.
    errors = (np.array([first.var(ddof=1), second.var(ddof=1)]) + 1e-12) / counts
    freedom = errors.sum() ** 2 / (errors**2 / (counts - 1)).sum()
    return float(2 * stdtr(freedom, -abs(first.mean() - second.mean()) / np.sqrt(errors.sum())))
