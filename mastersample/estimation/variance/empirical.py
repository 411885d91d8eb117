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
#: The same for GRTS that is used for more or fewer sites than it was drawn for. Its sites are then
#: several ever smaller samples laid over each other, and the local variance is too low.
RANDOM_SITES_IF_RESIZED = 1.6
#: A place that is this many spacings from every site of a master sample is outside the frame.
EMPTY_DISTANCE = 0.87
#: A sample shows less skewness than its population has, and least when it has missed the tail and
#: its limits would fail. So its skewness is multiplied by this.
SKEWNESS_FACTOR = 1.5
