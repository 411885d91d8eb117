"""Where compiled kernels are kept between runs.

Numba notices a change in a kernel's own file, but not in a function that it calls. Stale code
would move sites, so each file here is named for the sources of all the kernels.
"""

import contextlib
import hashlib
from functools import cache
from pathlib import Path
from typing import Any

import numba
from numba.core.caching import FunctionCache, IndexDataCacheFile
from numba.core.runtime import rtsys

# The quick way to load rests on Numba's inner workings, so other releases get the ordinary one.
_KNOWN_NUMBAS = ((0, 68),)


def _digest(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()[:12]


@cache
def _sources() -> str:
    return _digest(
        b"".join(path.read_bytes() for path in sorted(Path(__file__).parent.glob("*.py")))
    )


class KernelCache(FunctionCache):  # type: ignore[misc]
    """A cache that never fails a draw: what cannot be loaded is compiled, and need not be saved."""

    def _choose_file(self, signature: Any, codegen: Any) -> None:
        # With a file each, two processes that compile two signatures cannot mix them up.
        own = _digest(repr((signature, codegen.magic_tuple())).encode())
        name = f"{self._impl.filename_base}.{_sources()}.{own}"
        self._cache_file = IndexDataCacheFile(self.cache_path, name, _sources())

    def load_overload(self, signature: Any, context: Any) -> Any:
        self._choose_file(signature, context.codegen())
        try:
            if numba.version_info.short not in _KNOWN_NUMBAS:
                return super().load_overload(signature, context)
            # This skips importing all that Numba can compile: a third of a small draw's time.
            rtsys.initialize(context)
            return self._load_overload(signature, context)
        except Exception:  # A damaged file can make the unpickler raise anything.
            with contextlib.suppress(OSError):
                self.flush()
            return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        self._choose_file(signature, compiled.codegen)
        with contextlib.suppress(OSError):
            super().save_overload(signature, compiled)
            kernel = self._impl.filename_base.rpartition("-")[0]
            for path in Path(self.cache_path).glob(f"{kernel}-*.nb[ic]"):
                if _sources() not in path.name:
                    path.unlink()
