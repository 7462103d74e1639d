"""How small a p-value the permutation test of equal covariance can be counted on to give."""

import math
from itertools import count

_STATISTICS = 3
# Beyond this many units, the draws limit the p-value and the assignments do not.
_PLENTY = 40


def reachable_p_value(pairs: int, first: int, second: int) -> float:
    """For the largest possible difference, with these pairs and these units that are in one group only.

    The true assignment is then the most extreme for one statistic. Each other statistic may have a most
    extreme one of its own, and where the groups are of one size, each ties with its mirror image.
    """
    ties = 2 if first == second else 1
    pairs, first, second = (min(units, _PLENTY) for units in (pairs, first, second))
    return _STATISTICS * ties / (int(2**pairs) * math.comb(first + second, first))


def units_needed(pairs: int, first: int, second: int, significance: float) -> int | None:
    """If these units cannot reach `significance`, how many can in each group. They are pairs if any are."""
    if reachable_p_value(pairs, first, second) <= significance:
        return None
    return next(
        units
        for units in count(pairs + min(first, second) + 1)
        if (reachable_p_value(units, 0, 0) if pairs else reachable_p_value(0, units, units)) <= significance
    )
