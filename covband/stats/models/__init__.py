"""Covariance models: the families, what an estimate averages under one, and fitting."""
