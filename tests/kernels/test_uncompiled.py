"""Uncompiled kernels give the bits of compiled ones."""

import copy
import importlib
import itertools
import os
import pickle
import pkgutil
from pathlib import Path
from types import ModuleType, SimpleNamespace

import numba
import numpy as np
import pytest
import rasterio
from mastersample_api.serving.warm_up import draw_each_kind

import mastersample as ms
from mastersample import kernels
from mastersample.kernels.first_use import STEPS, FirstUse
from mastersample.kernels.uncompiled import Unsure, uncompiled

pytestmark = pytest.mark.filterwarnings("ignore::mastersample.MasterSampleWarning")

DESIGNS = sorted(Path(__file__).parents[1].glob("released/*/designs/*.design.json"))
# But for a kernel's first, longer calls are left to .ci/checks.
MOST_STEPS = int(os.environ.get("MASTERSAMPLE_TEST_STEPS", 5_000))


def bits(value):
    if isinstance(value, tuple):
        return type(value), [bits(part) for part in value]
    if isinstance(value, np.ndarray):
        return value.dtype, value.shape, value.flags.c_contiguous, value.tobytes()
    return type(value), value.hex() if isinstance(value, float) else value


def is_kernel(thing):
    return isinstance(thing, numba.core.dispatcher.Dispatcher) and isinstance(
        thing._compile_for_args, FirstUse
    )


def modules_of(package):
    found = pkgutil.walk_packages(package.__path__, f"{package.__name__}.")
    return [importlib.import_module(each.name) for each in found if "__main__" not in each.name]


class Comparison:
    """Runs each call of a kernel both ways, and notes the kernels that were compared."""

    def __init__(self):
        self.calls, self.compared = set(), set()

    def of(self, kernel):
        def both(*arguments):
            call, copies = (
                hash(pickle.dumps((kernel.__name__, arguments))),
                copy.deepcopy(arguments),
            )
            result = kernel(*arguments)
            if call not in self.calls:
                self.calls.add(call)
                most = MOST_STEPS if kernel in self.compared else max(MOST_STEPS, STEPS)
                try:
                    other = uncompiled(kernel, itertools.repeat(None, most))(*copies)
                except StopIteration:
                    return result
                same = bits((other, copies)) == bits((result, arguments))
                assert same, kernel.__name__
                self.compared.add(kernel)
            return result

        return both


@pytest.fixture(scope="module")
def comparison():
    """Puts a comparison wherever the library names a kernel."""
    comparison = Comparison()
    with pytest.MonkeyPatch.context() as patch:
        for module in modules_of(ms):
            if module.__name__.startswith(kernels.__name__):
                continue
            for name, thing in list(vars(module).items()):
                if is_kernel(thing):
                    patch.setattr(module, name, comparison.of(thing))
                elif isinstance(thing, ModuleType) and thing.__package__ == kernels.__name__:
                    own = {k: comparison.of(v) for k, v in vars(thing).items() if is_kernel(v)}
                    patch.setattr(module, name, SimpleNamespace(**vars(thing) | own))
        yield comparison


@pytest.mark.slow
def test_released_designs_and_every_kind_of_draw(comparison, tmp_path, monkeypatch):
    for path in DESIGNS:
        ms.replay(path)
    draw_each_kind()
    sample = ms.draw(ms.examples.park(), "nz-south", 20, stratum="block", allocation="equal")
    ms.Survey(sample.sites, design=sample, calibrate="area").total("x")
    cover = np.random.default_rng(1).integers(0, 4, (1, 21, 33), np.uint8)
    affine = rasterio.Affine(96, 28, 1_570_000, 28, -96, 5_440_000)
    path = tmp_path / "cover.tif"
    with rasterio.open(path, "w", "GTiff", 33, 21, 1, "EPSG:2193", affine, "uint8", 0) as file:
        file.write(cover)
    for order in ({"method": "grts", "seed": 1}, {"region": "nz-south"}):
        ms.draw(path, n=9, stratum="value", allocation="equal", **order)
    monkeypatch.setattr("mastersample.readers.rasters.classes.MOST_HELD", 0)
    monkeypatch.setattr("mastersample.frames.geometry.streamed_cells.MOST_BYTES_HELD", 0)
    with rasterio.open(path, "r+") as file:
        file.transform = rasterio.Affine(96, 0, 1_570_000, 0, -96, 5_440_000)
    ms.draw(path, n=9, method="grts", seed=1)

    every = {k for module in modules_of(kernels) for k in vars(module).values() if is_kernel(k)}
    called = set()
    for kernel in comparison.compared:
        called |= reached_from(kernel)
    missed = sorted(kernel.__name__ for kernel in every - called)
    assert not missed, "Add a small draw that calls these here, or to `draw_each_kind`."


def reached_from(kernel):
    source = kernel.py_func
    named = (source.__globals__.get(name) for name in source.__code__.co_names)
    return {kernel}.union(*(reached_from(each) for each in named if hasattr(each, "py_func")))


def squares(a, b):
    return a[0] ** 2 + a[1] ** 3, float(b[0]) ** 2


def sums(a, b):
    return a.sum(), b.sum(), (a > 0).sum()


def truths(a, b):
    first, second = a[0] > 0, np.sqrt(abs(a[1])) > 0.5
    return first + second + (b[0] > 0), ~first, -(first * 3)


def narrow_integers(a, b):
    total = 0
    for value in b:
        total += (value << 9) + value * 1000
    return total, b[0] * b[1], ~b[2] >> 2


def large_quotients(a, b):
    return (b[0] * b[1] * 2 + 1) / (b[2] * b[3] + 1), b[0] // -7, b[1] % -7, a[0] % 0.3


def functions(a, b):
    return np.expm1(a[0]), np.hypot(a[0], a[1]), np.floor(a[2]), int(a[3] * 9)


def zeros(a, b):
    return min(0.0 * a[0], 0.0 * a[1]), max(0.0 * a[0], 0.0 * a[1]), np.floor(0.0 * a[2])


@pytest.mark.parametrize(
    "function", [squares, sums, truths, narrow_integers, large_quotients, functions, zeros]
)
@pytest.mark.slow
def test_where_numpy_and_numba_disagree(function):
    random = np.random.default_rng(1)
    compiled = numba.njit(function)
    in_python = uncompiled(function, itertools.count())
    for _ in range(3000):
        a, b = random.normal(size=20), random.integers(1 - 2**31, 2**31, 4, np.int32)
        assert bits(in_python(a, b)) == bits(compiled(a, b))


def overflows(a):
    return len(a) * 2**62 // 3


def grows(a):
    total = len(a)
    total <<= 62
    return total


def truncates(a):
    return int(a[0] * 1e30)


def has_no_known_match(a):
    return np.exp(a[0])


def averages(a):
    return a.mean()


def takes_a_root(a):
    return a[0] ** 0.3


def is_single(a):
    return np.ones(1, np.float32)[0] / 3


@pytest.mark.parametrize(
    "function", [overflows, grows, truncates, has_no_known_match, averages, takes_a_root, is_single]
)
def test_what_might_differ_is_refused(function):
    with pytest.raises(Unsure):
        uncompiled(function, itertools.count())(np.ones(4))
