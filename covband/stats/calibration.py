"""Every constant that calibrates a band or a test: its effect, and the benchmark that set it.

They were chosen by simulation, on other batches than the published ones. After a change, rerun the benchmark
in its heading. docs/method.md has the formulas, in which G is the number of units.
"""

# The standard error and the skew. Set by benchmarks/coverage.py.
GAUSSIAN_UNITS = 6
"""Gaussian theory has the weight w = 6 / (6 + G) in a standard error. More widens small batches' bands."""
TAIL_FACTOR = 11
"""The variance added for each unit of excess kurtosis. More widens the bands of heavy-tailed batches."""
CHANNEL_TAIL_FACTOR = 2
"""With C channels it is 1 + 2 ln C times as much, and so is the square of an unseen far curve."""
TAIL_COMPONENTS = 5
"""The principal components in which kurtosis is measured. More would dilute a heavy tail in the first."""
SKEW_FACTOR = 0.6
"""a = 0.6 skewness / sqrt(G - 1). More moves both edges of a variance's band up."""
LARGEST_SKEW_FACTOR = 0.38
"""With a larger a, the cube root would be near its infinite slope within the band."""
CORRELATION_SHRINKAGE = 2.5
"""In standard errors. The skewness that goes with a correlation this near 0 may be due to chance."""

# The lower edge. Set by benchmarks/edges.py.
LOWER_CRITICAL_VALUE = 3.0
"""The largest critical value that a 95% band takes below a mean of squares. Less raises the lower edge."""

# The share of the sample's variance that a replicate keeps, however alike the units that it draws. Less gives
# t* longer tails, and so a wider band. Set by benchmarks/coverage.py and benchmarks/parts.py.
LEAST_VARIANCE = 0.005
"""In general."""
LEAST_VARIANCE_WITH_THEORY = 0.08
"""Where Gaussian theory holds up the sample's own standard error too."""
LEAST_VARIANCE_OF_A_MEAN = 0.3
"""Among hundreds of noisy points, some replicate is nearly flat at one. A sample of curves seldom is."""

# The splines' bias, which U does not share. Set by benchmarks/coverage.py.
HARMLESS_BIAS = 0.15
"""In standard errors. Above this the knots are doubled, and at the last count the curves are `unsmoothed`."""
CHANCE_OF_A_BIAS = 0.002
"""The one-sided level at which a gap between the splines and the raw means counts as a bias."""

# Tests of models and their parameters. Set by benchmarks/coverage.py and benchmarks/parts.py.
STEP_WEIGHT = 0.3
"""In a fit, of the steps from lag to lag beside the values. At 0, true models fail twice as often."""
FIT_WEIGHT_UNITS = 2
"""A parameter's interval is widened by 1 + 2 / G, since the weights of its fit are estimates too."""

# The further bands. Set by benchmarks/parts.py.
LEAST_SHAPE_SHARE = 0.02
"""The correlation and the variogram take kappa over 1 - min(rho), or over this. Less widens their bands."""
CHANCE_OF_UNSEEN_CURVES = 0.002
"""A band allows for any share of unlike curves that a batch lacks this often at one point."""
TIED_AT_AN_EXTREME = 0.25
"""Curves count as tied where most have one value, or where this share have the lowest or the highest."""
FEWEST_DEPARTURES = 5
"""So many curves must differ from tied ones to show how far the unseen may, and so to bound a variance."""
CHANCE_OF_A_FAR_CURVE = 0.1
"""That a batch of Gaussian curves seems to hold one, in any channel."""
FAR_CURVES = 2
"""A band allows for so many unseen curves that depart as far as the furthest seen."""
FAR_MULTIPLE = 4
"""Over the variance at its point, an unseen curve's square is at most this many times the furthest seen."""
FAR_SHARE_OF_X = 0.08
"""Over which they depart, for the covariance's band in several channels. Set by benchmarks/channels.py."""
FAR_SHARE_OF_NOISE = 0.02
"""Of what they add to one variance, so much may be taken for the noise of the points beside it."""
LARGEST_SLOPE_BIAS = 0.02
"""The share of the variance that the plain estimate of the noise may miss before it allows for slopes."""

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
FEWEST_EFFECTIVE_UNITS, UNITS_PER_EFFECTIVE_UNIT = 3, 5
"""A ratio along x is bounded only where min(3, G / 5) units carry each variance. More leaves more open."""

# Odd curves. Set by benchmarks/parts.py.
CHANCE_OF_A_FLAG = 0.012
"""That one of the four distances flags any curve of a clean Gaussian batch."""

TRIMMED_SHARE = 0.25
"""Of a group's values at each end, left out of the centre about which its variance along x is tested."""
