"""Estimators. Each gives terms by unit, whose mean is its estimate."""
