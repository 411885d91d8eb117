"""The empirical constants of the variance and the limits.

No theory gives these values. Each was chosen by simulation on real frames, so that 95% limits hold
at least 92% of the time. ``make bench ARGS=constants`` shows what other values give, and
docs/variance.md has the equations that they enter.
"""

#: Even in a balanced sample, chance decides which of two distant parts of a stratum gets a site.
#: Neighbourhoods show that error only in a stratum of up to this many sites.
SIZE_SEEN_WHOLE = 16
#: For each doubling of the size beyond that, a stratum has the variance of this many random sites.
RANDOM_SITES_PER_DOUBLING = 0.3
#: GRTS that is used for more or fewer sites than it was drawn for is several ever smaller samples
#: laid over each other. It has this many more random sites for each doubling of the difference.
RANDOM_SITES_PER_RESIZING = 1.0
#: But it has no more than this many in all, for each doubling of its size.
RANDOM_SITES_IF_RESIZED = 1.6
#: A neighbourhood's variance counts the slope across it, most of which a balanced sample cancels.
#: A site's own residual from its neighbourhood's mean counts none. This is the residual's share.
#: GRTS that is used for another size cancels less, so its share fades with the difference.
RESIDUAL_SHARE = 0.45

#: A place that is this many spacings from every site of a master sample is outside the frame.
EMPTY_DISTANCE = 0.87
#: The wide neighbourhoods of a small sample already show part of the edge's error. So exposure is
#: raised to a power, which falls from this at the first size to 1 at the second.
EXPOSURE_POWER = 1.75
EXPOSURE_SIZES = (50, 200)
#: A sample shows less skewness than its population has, and least when it has missed the tail and
#: its limits would fail. So its skewness is multiplied by this.
SKEWNESS_FACTOR = 1.5
#: On the short side of a skewed estimate, the limit is drawn in by this share of itself for each
#: unit of skewness. That is about half of Johnson's correction.
SHORT_SIDE_PULL = 0.38
#: A few large values both skew an estimate and lower its degrees of freedom. So the long side,
#: which allows for the first, is spared this share of the second.
LONG_SIDE_RELIEF = 0.5

#: Skewness is too rough a guide for those below the first of these degrees of freedom, and is
#: trusted from the second.
PULL_FREEDOM = (20, 40)
