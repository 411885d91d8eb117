#!/usr/bin/env bash
# A slice of the tests on the newest Python, with the newest libraries and so another PROJ.
# Without python3.14 on the PATH, it takes one from conda-forge. Arguments replace the slice.
set -euo pipefail
cd "$(dirname "$0")/../.."

scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
python=python3.14
if ! "$python" -c '' 2>/dev/null; then
    if ! command -v micromamba >/dev/null; then
        echo "This check needs python3.14, or micromamba to install it." >&2
        exit 1
    fi
    micromamba create --yes --quiet --prefix "$scratch/python" --channel conda-forge python=3.14 pip
    python=$scratch/python/bin/python
fi
"$python" -m venv "$scratch/env"
export PATH="$scratch/env/bin:$PATH" NUMBA_CACHE_DIR="$scratch/cache"
python -m pip install --quiet --no-compile --disable-pip-version-check -e ".[raster]" pytest xlwt

# A first draw must not wait for the compiler, and must give the sites of a compiled one.
first_draw='
import mastersample as ms
from mastersample.core.progress import listener
listener.set(lambda stage, *_: stage.startswith("Compiling") and exit("It compiled."))
print(ms.draw(ms.examples.park(), "nz-south", 20).master_seq.tolist())'
NUMBA_DISABLE_JIT=1 python -c "$first_draw" >"$scratch/without-jit"
env -u MASTERSAMPLE_COMPILE NUMBA_CACHE_DIR="$scratch/cold" python -c "$first_draw" >"$scratch/cold.txt"
cmp "$scratch/without-jit" "$scratch/cold.txt"
rm -rf "$scratch/cold"

[ $# -gt 0 ] || set -- tests/released/test_{released,interface}.py tests/frames/test_datums.py \
    tests/methods/test_specification.py tests/readers/test_rasters.py tests/output/test_atomic.py \
    tests/kernels/test_uncompiled.py -k "not test_r_ and not numpy_and_numba"
python -m pytest -q -p no:cacheprovider "$@"
