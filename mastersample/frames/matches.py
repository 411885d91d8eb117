"""One feature for each place, from all the features that meet it."""

import numpy as np

from mastersample.arrays import Ints


def lowest_ranked(count: int, place: Ints, feature: Ints, rank: Ints | None) -> Ints:
    """From pairs of a place and a feature, each place's feature of lowest rank, or -1.

    >>> lowest_ranked(3, np.array([0, 0, 2]), np.array([0, 1, 0]), np.array([5, 4])).tolist()
    [1, -1, 0]
    """
    last_wins = np.argsort(-(feature if rank is None else rank[feature]))
    found = np.full(count, -1)
    found[place[last_wins]] = feature[last_wins]
    return found
