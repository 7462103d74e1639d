"""`analyze`: the plan and its cost, the steps, the declared parts of a result, and the warnings.

`analyze` and `preprocess` are public. The service calls `prepare` and `run`, the halves of `analyze`, apart.
"""

from covband.analysis.cost import Cost
from covband.analysis.plan import prepare
from covband.analysis.steps import analyze, run
from covband.analysis.treating import preprocess

__all__ = ["Cost", "analyze", "prepare", "preprocess", "run"]
