#!/usr/bin/env bash
# Upgrades over a warm kernel cache never run old code: from release 0.1.0 to this checkout, and
# from that to a release in which a function that kernels call has changed.
set -euo pipefail
release=d0ab3a1f54574578ee6f5bfe997ed6548a6b3d9e
checkout=$(cd "$(dirname "$0")/../.." && pwd)
make --silent -C "$checkout" setup
scratch=$(mktemp -d)
# Removing its marker ends the process that compiles in the background.
trap 'find "$scratch" -name "*.nbrun" -delete; sleep 1; rm -rf "$scratch"' EXIT
cd "$scratch"
unset NUMBA_CACHE_DIR MASTERSAMPLE_COMPILE PYTHONPATH

# An environment of its own for mastersample, which borrows the libraries.
"$checkout/.venv/bin/python" -m venv --without-pip env
packages() { "$1/bin/python" -c 'import sysconfig; print(sysconfig.get_path("purelib"))'; }
packages "$checkout/.venv" >"$(packages env)/libraries.pth"
cache=$(packages env)/mastersample/kernels/__pycache__

fail() { echo "$1" >&2; exit 1; }
cached() { find "$cache" -name "$1" | grep . >/dev/null; }
install() {
    pip=(env/bin/python -m pip --quiet --disable-pip-version-check)
    rm -rf dist
    "${pip[@]}" wheel --no-deps --no-build-isolation --wheel-dir dist "$1"
    "${pip[@]}" install --no-deps --upgrade --force-reinstall dist/*.whl
}
sites() {
    env/bin/mastersample draw block.geojson --region nz-south -n 30 "$@" |
        env/bin/python -c '
import csv, sys
for row in csv.DictReader(sys.stdin): print(row["site_id"], row["x"], row["y"])'
}

echo '{"type": "Polygon", "coordinates": [[[170, -44], [171, -44.5], [171.2, -43.6], [170, -44]]]}' \
    >block.geojson

# A shallow clone lacks the release, but its origin may have it.
git init --quiet old
for source in "$checkout" "$(git -C "$checkout" remote get-url origin 2>/dev/null || true)"; do
    if GIT_TERMINAL_PROMPT=0 git -C old fetch --quiet --depth 1 "${source:-.}" "$release" 2>/dev/null; then
        git -C old checkout --quiet "$release"
        break
    fi
done
if [ -f old/pyproject.toml ]; then
    install ./old
    sites >old.txt
    env/bin/mastersample draw block.geojson --region nz-south -n 30 --save old.design.json >/dev/null
    install "$checkout"
    cached "*.nbi" || fail "The old cache is not there, so the upgrade shows nothing."
    env/bin/mastersample replay old.design.json >/dev/null
    sites | cmp - old.txt
else
    echo "SKIPPED the upgrade from 0.1.0, which is not in this clone. Run: git fetch --unshallow" >&2
    install "$checkout"
fi

sites >first.txt
[ "$(wc -l <first.txt)" = 30 ] || fail "The draw did not give 30 sites."
for _ in $(seq 300); do if cached "*.nbrun"; then sleep 1; fi; done
cached "walk.walk-*.nbc" || fail "The cache did not become warm by itself."
if cached "*.nbi"; then fail "The old cache was left behind."; fi
sites | cmp - first.txt

mkdir next
(cd "$checkout" && git ls-files -z | xargs -0 cp --parents --target-directory "$scratch/next")
sed -i 's|sequence\.u1 + |1 + sequence.u1 + |; s|k, sequence\.u1,|k, 1 + sequence.u1,|' \
    next/mastersample/kernels/sequence.py
install ./next
cached "walk.walk-*.nbc" || fail "The warm cache is not there, so the upgrade shows nothing."
NUMBA_DISABLE_JIT=1 sites >next.txt
if cmp --silent next.txt first.txt; then fail "The changed function moved no site."; fi
sites | cmp - next.txt
echo "Upgrades ran no old code."
