"""A report of 2,000 sites and 50 variables.

Set MASTERSAMPLE_RELEASE to a checkout of 0.2.0 to time its report in the same run.
"""

import os
import subprocess
import sys
from collections.abc import Iterator

from benchmarks.harness import ROOT, Row, costs, shown

# It runs in a process of its own, with either release.
_SCRIPT = """
import time, warnings, numpy as np, mastersample as ms
warnings.simplefilter("ignore")
rows = ms.draw(ms.examples.park(), "nz-south", 2000).table().rows
random = np.random.default_rng(1)
columns = {f"measure {k}": rows["x"] / 1e4 + random.gamma(2, 1, 2000) for k in range(40)}
columns |= {f"class {k}": random.choice(["Good", "Fair", "Poor"], 2000) for k in range(10)}
table = rows.assign(**columns)
ms.Survey(table[:100]).report(["measure 0", "class 0"])
start = time.perf_counter()
ms.Survey(table).report(list(columns), BY)
print(time.perf_counter() - start)
"""


def _seconds(folder: object, by: str | None) -> float:
    script = _SCRIPT.replace("BY", repr(by))
    return float(subprocess.check_output([sys.executable, "-c", script], cwd=str(folder)))


def run() -> Iterator[Row]:
    for by in (None, "block"):
        case = "A report of 50 variables at 2,000 sites" + ", in three groups" * bool(by)
        ours = _seconds(ROOT, by)
        if release := os.environ.get("MASTERSAMPLE_RELEASE"):
            yield costs(case, ours, "0.2.0", _seconds(release, by), 0.2)
        else:
            yield Row(
                case, shown(ours), "MASTERSAMPLE_RELEASE is not set", "", "a fifth of 0.2.0's"
            )
