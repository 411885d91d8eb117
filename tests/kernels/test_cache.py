"""The cache of compiled kernels never gives stale code, never fails a draw, and fills itself."""

import os
import shutil
import signal
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
from mastersample_api.serving import warm_up
from numba.core.compiler_lock import global_compiler_lock
from servers import until

import mastersample as ms
from mastersample.kernels import background, first_use, grts, hashing
from mastersample.kernels.compiling import kernel

posix = pytest.mark.skipif(sys.platform == "win32", reason="it forks, signals or limits files")

CALL = """
from mastersample.kernels.hashing import uniform
value, stats = uniform(1, 2), uniform.stats
print(value, "loaded" if stats.cache_hits else "compiled" if stats.cache_misses else "python")"""
VALUE = hashing.uniform(1, 2)


@pytest.fixture
def package(tmp_path):
    """A copy of the package, with an empty cache."""
    ignore = shutil.ignore_patterns("__pycache__", "data")
    return shutil.copytree(Path(ms.__file__).parent, tmp_path / "mastersample", ignore=ignore)


@pytest.fixture
def call(package):
    """Run a kernel in a new process, and return its result and how it was run."""

    def call(before="", when="now"):
        env = os.environ | {"NUMBA_CACHE_DIR": "", "MASTERSAMPLE_COMPILE": when}
        done = subprocess.run(
            [sys.executable, "-c", before + CALL],
            cwd=package.parent,
            env=env,
            capture_output=True,
            text=True,
        )
        assert (done.returncode, done.stderr) == (0, "")
        value, how = done.stdout.split()
        return float(value), how

    return call


@pytest.mark.slow
def test_the_cache_fills_itself_and_follows_a_helper(call, package):
    cache, helper = package / "kernels" / "__pycache__", package / "kernels" / "hashing.py"
    assert call(when="") == (VALUE, "python")
    # The pipes closed while the other process was still at work.
    assert list(cache.glob("*.nbrun"))
    until(lambda: not list(cache.glob("*.nbrun")), 200)
    assert call(when="") == (VALUE, "loaded")

    helper.write_text(helper.read_text().replace("/ 2.0**53", "/ 2.0**54"))
    with ThreadPoolExecutor() as pool:
        assert [value for value, _ in pool.map(call, ["", ""])] == [VALUE / 2] * 2
    assert call() == (VALUE / 2, "loaded")
    assert [path.suffix for path in cache.glob("*.nb*")] == [".nbc"]


@posix
@pytest.mark.slow
def test_a_full_disk(call):
    full = "import numba, resource; resource.setrlimit(resource.RLIMIT_FSIZE, (100, 100))"
    assert call(full) == (VALUE, "compiled")
    assert call(full, when="") == (VALUE, "python")


@pytest.fixture
def cold(tmp_path, monkeypatch):
    """Makes a kernel anew, with its cache in a scratch folder and no background process."""
    monkeypatch.delenv("MASTERSAMPLE_COMPILE")
    monkeypatch.setattr("numba.config.CACHE_DIR", str(tmp_path))
    monkeypatch.setattr(first_use, "_alone", False)
    monkeypatch.setattr(background, "_start", lambda folder: cold.started.append(folder))

    def cold(existing):
        return kernel(existing.py_func)

    cold.started = []
    return cold


def how(kernel):
    stats = kernel.stats
    return "loaded" if stats.cache_hits else "compiled" if stats.cache_misses else "python"


def now(kernel):
    with first_use.compiling("now"):
        return kernel(1, 2), how(kernel)


def test_damaged_files_are_replaced(cold, tmp_path):
    now(cold(hashing.uniform))
    (path,) = tmp_path.glob("*/*.nbc")
    whole = path.read_bytes()
    middle = whole.index(b"\0" * 8, len(whole) // 8)
    for damaged in (b"", whole[:999], whole[:middle] + b"\1" + whole[middle + 1 :]):
        path.write_bytes(damaged)
        assert now(cold(hashing.uniform)) == (VALUE, "compiled")
        assert now(cold(hashing.uniform)) == (VALUE, "loaded")


def test_an_upgrade_under_a_running_process_saves_nothing(cold, tmp_path, monkeypatch):
    monkeypatch.setattr("mastersample.kernels.cache._sources_now", lambda: "newer")
    uniform = cold(hashing.uniform)
    assert (uniform(1, 2), how(uniform)) == (VALUE, "compiled")
    assert not list(tmp_path.glob("*/*.nbc"))


def test_a_long_job_is_undone_and_compiled(cold, monkeypatch):
    monkeypatch.setattr(first_use, "STEPS", 1200)
    scramble, addresses, expected = cold(grts.scramble), np.arange(900), np.arange(900)
    scramble(addresses, 7)
    grts.scramble(expected, 7)
    assert how(scramble) == "compiled"
    assert addresses.tolist() == expected.tolist()


def test_many_small_jobs_on_threads_end_up_compiled(cold, monkeypatch):
    monkeypatch.setattr(first_use, "STEPS", 20_000)
    uniform = cold(hashing.uniform)
    assert (uniform(1, 2), how(uniform)) == (VALUE, "python")
    with ThreadPoolExecutor(4) as pool:
        found = list(pool.map(uniform, [1] * 100, range(100)))
    assert found == grts.uniforms(1, 100).tolist()
    assert how(uniform) == "compiled"
    assert len(cold.started) == 1


def test_code_is_loaded_as_soon_as_another_has_compiled_it(cold):
    uniform = cold(hashing.uniform)
    assert (uniform(1, 2), how(uniform)) == (VALUE, "python")
    now(cold(hashing.uniform))
    assert (uniform(1, 2), how(uniform)) == (VALUE, "loaded")


def test_where_the_background_dies_the_next_run_compiles(cold, tmp_path):
    cold(hashing.uniform)(1, 2)
    (marker,) = tmp_path.glob("*/*.nbrun")
    os.utime(marker, (0, 0))
    for each in map(cold, (hashing.uniform, hashing.derive)):
        each(1, 2)
        assert how(each) == "compiled"
    assert not marker.exists()


def test_with_no_folder_for_a_cache_small_jobs_need_no_compiler(cold, monkeypatch):
    def unwritable(self):
        raise PermissionError

    monkeypatch.setattr("numba.core.caching._CacheLocator.ensure_cache_path", unwritable)
    uniform = cold(hashing.uniform)
    assert (uniform(1, 2), how(uniform), cold.started) == (VALUE, "python", [])
    with first_use.compiling("refuse"):
        assert (uniform(1, 2), how(uniform)) == (VALUE, "compiled")


def test_ctrl_c_stops_an_uncompiled_job(cold, monkeypatch):
    def interrupt(value):
        raise KeyboardInterrupt

    monkeypatch.setitem(
        sys.modules["mastersample.kernels.uncompiled"]._BUILTINS, "_each", interrupt
    )
    uniforms = cold(grts.uniforms)
    with pytest.raises(KeyboardInterrupt):
        uniforms(1, 5)
    assert how(uniforms) == "python"


@posix
@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_a_fork_while_another_thread_compiles(cold):
    uniform, holding = cold(hashing.uniform), threading.Event()
    now(cold(hashing.uniform))

    def compile_slowly():
        with global_compiler_lock:
            holding.set()
            threading.Event().wait(0.2)

    threading.Thread(target=compile_slowly).start()
    holding.wait()
    if not (child := os.fork()):
        try:
            signal.signal(signal.SIGALRM, signal.SIG_DFL)
            signal.alarm(60)
            os._exit(0 if uniform(1, 2) == VALUE else 1)
        finally:
            os._exit(2)
    assert os.waitpid(child, 0)[1] == 0


@pytest.mark.parametrize(("max_seconds", "expected"), [(30, "python"), (5, "compiled")])
def test_a_server_leaves_compiling_for_later_if_requests_have_time_for_it(
    cold, monkeypatch, tmp_path, max_seconds, expected
):
    uniform = cold(hashing.uniform)
    monkeypatch.setattr(warm_up, "draw_each_kind", lambda: uniform(1, 2))
    with warm_up.warming_up(max_seconds):
        assert how(uniform) == expected
        assert len(list(tmp_path.glob("*/*.nbrun"))) == (expected == "python")
    assert not list(tmp_path.glob("*/*.nbrun"))


@pytest.mark.parametrize(
    "change",
    [
        "Base._compile_for_args = lambda self, *types, target=None: old(self, *types)",
        "Base._compile_for_args = property(lambda self: functools.partial(old, self))",
        "caching.Cache.__init__ = lambda self, function, locator: None",
        "del codegen.CPUCodegen.magic_tuple",
    ],
)
@pytest.mark.slow
def test_a_numba_whose_private_parts_have_changed_just_compiles(call, change):
    before = "import functools; from numba.core import caching, codegen, dispatcher\n"
    before += f"Base = dispatcher._DispatcherBase; old = Base._compile_for_args\n{change}"
    value, how = call(before, when="" if "caching" not in change else "now")
    assert (value, how) == (VALUE, "compiled")


def test_a_numba_without_the_private_method_is_left_alone():
    assert not first_use.FirstUse.fits(object())
    assert isinstance(hashing.uniform._compile_for_args, first_use.FirstUse)
