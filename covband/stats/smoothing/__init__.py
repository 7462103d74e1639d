"""From centred curves to spline coefficients: the basis, the knots, and gaps."""
