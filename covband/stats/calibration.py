"""Every constant that calibrates a band or a test: its effect, and the benchmark that set it.

They were chosen by simulation, on other batches than the published ones. After a change, rerun the benchmark
in its heading. docs/method.md has the formulas, in which G is the number of units.
"""

# The standard error and the skew. Set by benchmarks/coverage.py.
GAUSSIAN_UNITS = 6
"""Gaussian theory has the weight w = 6 / (6 + G) in a standard error. More widens small batches' bands."""
TAIL_FACTOR = 11
"""The variance added for each unit of excess kurtosis. More widens the bands of heavy-tailed batches."""
TAIL_COMPONENTS = 5
"""The principal components in which kurtosis is measured. More would dilute a heavy tail in the first."""
BEND = 0.6
"""a = 0.6 skewness / sqrt(G - 1). More moves both edges of a variance's band up."""
LARGEST_BEND = 0.38
"""Bent further, the cube root would be near its infinite slope within the band."""

# The share of the sample's variance that a replicate keeps, however alike the units that it draws. Less gives
# t* longer tails, and so a wider band. Set by benchmarks/coverage.py and benchmarks/parts.py.
LEAST_VARIANCE = 0.005
"""In general."""
LEAST_VARIANCE_WITH_THEORY = 0.08
"""Where Gaussian theory holds up the sample's own standard error too."""
LEAST_VARIANCE_OF_A_MEAN = 0.3
"""Among hundreds of noisy points, some replicate is nearly flat at one. A sample of curves seldom is."""

# The splines' bias, in standard errors of the estimate. Set by benchmarks/coverage.py.
BIAS_TO_REFINE = 0.15
"""Above this the knots are doubled."""
BIAS_TO_LEAVE_SPLINES = 0.3
"""Above this, at the last count of knots, the estimate is the raw lag means."""
CHANCE_OF_A_BIAS = 0.002
"""The one-sided level at which a gap between the splines and the raw means counts as a bias."""

# Tests of models and their parameters. Set by benchmarks/coverage.py and benchmarks/parts.py.
STEP_WEIGHT = 0.3
"""In a fit, of the steps from lag to lag beside the values. At 0, true models fail twice as often."""
FIT_WEIGHT_UNITS = 2
"""A parameter's interval is widened by 1 + 2 / G, since the weights of its fit are estimates too."""

# The further bands. Set by benchmarks/parts.py.
SHAPE_TAIL_FACTOR = 27
"""Heavy tails stretch the draws of the correlation and the variogram by sqrt(1 + 27 excess / sqrt(G))."""
LARGEST_SHAPE_STRETCH = 1.5
"""The limit of that stretch."""
SHAPE_SKEWNESS, SHAPE_SKEWNESS_POWER = 6, 8
"""Their skewness is 6 min(rho)^8: where rho stays near 1, they rest on the few curves of another shape."""
LARGEST_SLOPE_BIAS = 0.02
"""The share of the variance that the plain estimate of the noise may miss before it allows for slopes."""
CORRELATION_SHRINKAGE = 2.5
"""In standard errors. A correlation within this of 0 does not bend the band of the surface."""

# Planning. Set by benchmarks/planning.py.
CRITICAL_VALUE_UNITS = 6.0
"""The critical value of a study is taken to go as 1 + 6 / G."""
COMPARISON_DEVIATE, COMPARISON_DEVIATE_UNITS = 2.6, 5.0
"""The test of equal covariance acts like one normal deviate with the limit 2.6 + 5 / G."""

# Comparing groups. Set by benchmarks/comparison.py.
FULL_WEIGHT_DISTANCE = 2
"""In median distances. A curve further out weighs less in the mean at which its group is centred."""
VARIANCE_OFFSET = 3
"""In standard errors: what the test adds to each variance along x before the log. At 0, counts fail it."""
FEWEST_CARRIERS, UNITS_TO_A_CARRIER = 3, 5
"""A ratio along x is bounded only where min(3, G / 5) units carry each variance. More leaves more open."""

# Odd curves. Set by benchmarks/parts.py.
CHANCE_OF_A_FLAG = 0.012
"""That one of the four distances flags any curve of a clean Gaussian batch."""
