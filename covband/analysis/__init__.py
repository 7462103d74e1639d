"""`analyze`: the plan and its cost, the steps, the declared parts of a result, and the warnings.

This file imports none of them, so that a check, which shares a few, does not wait for the rest and for SciPy.
"""
