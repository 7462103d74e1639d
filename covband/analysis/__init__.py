"""`analyze`: the plan and its cost, the steps, the declared parts of a result, and the warnings.

Only `analyze` is public. The service calls its two halves, `prepare` and `run`, in different processes.
"""

from covband.analysis.cost import Cost
from covband.analysis.plan import prepare
from covband.analysis.steps import analyze, run

__all__ = ["Cost", "analyze", "prepare", "run"]
