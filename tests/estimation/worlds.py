"""Populations whose truth is known, and seeded samples of them.

For longer simulations and their figures: MASTERSAMPLE_TRIALS=2000 pytest -s tests/estimation
"""

import os

import numpy as np
import pandas as pd
import pytest
import shapely

import mastersample as ms

SIDE = 1000
AREA = SIDE**2
CRS = "EPSG:5070"
_GRID = np.mgrid[1:SIDE:2, 1:SIDE:2].reshape(2, -1)


def trials(usual):
    return int(os.environ.get("MASTERSAMPLE_TRIALS", usual))


def about(share, count):
    """A share, to within one point and the chance error of so many trials."""
    return pytest.approx(share, abs=0.01 + 2 * np.sqrt(share * (1 - share) / count))


def shown(name, figures):
    print(f"\n{name}: {np.round(figures, 3)}")
    return figures


def surface(x, y):
    """A slope with hills on it."""
    return 20 + 8 * x / SIDE + 3 * np.sin(x / 130) * np.cos(y / 170)


def mean_of(function):
    """A function's mean over the square."""
    return function(*_GRID).mean()


def square():
    return ms.Frame.read(shapely.box(0, 0, SIDE, SIDE), crs=CRS)


def drawn(frame, random, n, method="bas", **options):
    """The site table of a new sample, drawn by the library."""
    if method == "bas":
        seed = tuple(random.randint(0, 10**7, 2).tolist())
        master = ms.MasterSample(name="trial", crs=CRS, bbox=(0, 0, SIDE, SIDE), seed=seed)
        return ms.draw(frame, master, n, **options).table().rows
    return ms.draw(frame, method=method, seed=random.randint(10**9), n=n, **options).table().rows


def balanced(random, n):
    """The x and y of a Halton sample of the square. Any run of it is balanced too."""
    k = random.randint(10**7, size=(2, 1)) + np.arange(n)
    bases, places = np.array([[[2]], [[3]]]), np.arange(25)
    return SIDE * (k[..., None] // bases**places % bases / bases ** (places + 1.0)).sum(axis=2)


def table(x, y, **columns):
    """Equally weighted sites of the square."""
    return pd.DataFrame({"x": x, "y": y, "weight": AREA / len(x), **columns})


def scattered(n=40, seed=0, **columns):
    """Random sites with unequal weights, a measurement, a category and a group."""
    random = np.random.RandomState(seed)
    x, y = random.uniform(0, SIDE, (2, n))
    value = surface(x, y) + random.normal(0, 2, n)
    made = {
        "weight": random.uniform(5, 50, n),
        "value": value,
        "state": np.where(value > 24, "good", "poor"),
        "side": np.where(x < SIDE / 2, "west", "east"),
    }
    return table(x, y, **made | columns)


def coverage(tables, truth):
    """For each row of some tables, the share of them whose limits hold the truth."""
    lower, upper = (np.array([t[name].to_numpy() for t in tables]) for name in ("lower", "upper"))
    return ((lower <= truth) & (truth <= upper)).mean(axis=0)


def spread_ratio(tables, row=0):
    """The root mean square standard error over the estimates' own standard deviation."""
    estimate, error = (
        np.array([t[name].iloc[row] for t in tables]) for name in ("estimate", "std_error")
    )
    return np.sqrt(np.mean(error**2)) / estimate.std(ddof=1)
