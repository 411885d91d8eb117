"""Legacy sites that name their point or unit of a master sample, wherever the GPS put them."""

import numpy as np
import pandas as pd

from mastersample.core.arrays import Ints
from mastersample.errors import collected_warnings
from mastersample.methods.halving.numbers import numbers_of, plain_keys
from mastersample.methods.ranked import ranked_numbers
from mastersample.sampling.design import Design
from mastersample.sampling.inputs.elements import selects_features
from mastersample.sampling.inputs.gathering import Inputs
from mastersample.sampling.rules.legacy import legacy_ids


def named_features(inputs: Inputs, design: Design) -> Ints:
    """The feature that each legacy site's ``key`` or id names, or -1."""
    frame, master, legacy = inputs.frame, inputs.region, inputs.legacy
    assert legacy is not None
    if master is None or not selects_features(frame, design):
        return np.full(len(legacy), -1)
    numbers = ranked_numbers(frame, master) if design.order is not None else None
    if numbers is None:
        with collected_warnings():  # The draw repeats them.
            numbers = numbers_of(frame, master, design.key or "", np.empty(0, np.int64))
    tails = [each.removeprefix(f"{master.name}-") for each in legacy_ids(legacy)]
    given = [int(tail) if tail.isdecimal() and len(tail) == 16 else -1 for tail in tails]
    found = pd.Index(numbers).get_indexer(given)
    for name, values in legacy.attributes.items():
        if design.key is not None and str(name).casefold() == design.key.casefold():
            by_key = pd.Index(plain_keys(frame.column(design.key, "key"))).get_indexer(
                plain_keys(values)
            )
            found = np.where(by_key >= 0, by_key, found)
    return np.asarray(found, np.int64)
