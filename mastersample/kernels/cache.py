"""Where compiled kernels are kept between runs.

Numba notices a change in a kernel's own file, but not in a function that it calls. Stale code
would move sites, so each file here is named for the sources of all the kernels.
"""

import contextlib
import hashlib
import pickle
import secrets
from pathlib import Path
from typing import Any

import numba
from numba.core import serialize
from numba.core.caching import FunctionCache
from numba.core.runtime import rtsys

# The quick way to load rests on Numba's inner workings, so other releases get the ordinary one.
_KNOWN_NUMBAS = ((0, 68),)
_DIGITS = 16


def digest(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()[:_DIGITS]


def _sources_now() -> str:
    return digest(b"\0".join(map(Path.read_bytes, sorted(Path(__file__).parent.rglob("*.py")))))


#: The sources as they were when this process imported them.
SOURCES = _sources_now()


def sources_are_unchanged() -> bool:
    """False once the package has been upgraded or edited under this process."""
    return _sources_now() == SOURCES


def write(path: Path, thing: object) -> None:
    """Store something whole or not at all, behind a checksum."""
    data = serialize.dumps(thing)
    partial = path.with_suffix(f".{secrets.token_hex(4)}.nbtmp")
    try:
        partial.write_bytes(digest(data).encode() + data)
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


def intact(path: Path) -> bytes:
    """The pickle that `write` stored, or nothing. Damaged machine code might well load and run."""
    try:
        data = path.read_bytes()
    except OSError:
        return b""
    return data[_DIGITS:] if data[:_DIGITS] == digest(data[_DIGITS:]).encode() else b""


class KernelCache(FunctionCache):  # type: ignore[misc]
    """A cache that never fails a draw: what cannot be loaded is compiled, and need not be saved.

    Each signature has one file and there is no index, so processes cannot mix up their entries.
    """

    def path(self, signature: Any, codegen: Any) -> Path:
        """The file for some types of argument, on this processor and this Numba."""
        own = digest(repr((signature, codegen.magic_tuple(), numba.__version__)).encode())
        return Path(self.cache_path, f"{self._impl.filename_base}.{SOURCES}.{own}.nbc")

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            stored = pickle.loads(intact(self.path(signature, context.codegen())))
            if numba.version_info.short in _KNOWN_NUMBAS:
                # This skips importing all that Numba can compile: a third of a small draw's time.
                rtsys.initialize(context)
            else:
                context.refresh()
            return self._impl.rebuild(context, stored)
        except Exception:
            return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with contextlib.suppress(Exception):
            if sources_are_unchanged() and self._impl.check_cachable(compiled):
                for path in Path(self.cache_path).glob("*.nb*"):
                    if SOURCES not in path.name:
                        with contextlib.suppress(OSError):
                            path.unlink()
                write(self.path(signature, compiled.codegen), self._impl.reduce(compiled))
