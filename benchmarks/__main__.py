"""``python -m benchmarks [topic ...]`` prints a Markdown table for each topic."""

import importlib
import os
import platform
import sys
import warnings
from pathlib import Path

from benchmarks.harness import Missing
from mastersample.errors import MasterSampleWarning


def main() -> int:
    known = sorted(
        path.stem for path in Path(__file__).parent.glob("*.py") if "\ndef run(" in path.read_text()
    )
    known = [topic for topic in known if not topic.startswith("_")]
    if unknown := set(sys.argv[1:]) - set(known):
        sys.exit(f"No benchmark {', '.join(unknown)}. Choose from: {', '.join(known)}.")
    os.environ["MASTERSAMPLE_COMPILE"] = "now"
    warnings.filterwarnings("ignore", category=MasterSampleWarning)
    print(f"{os.cpu_count()} cores, {platform.machine()}, Python {platform.python_version()}")
    missed = 0
    for topic in sys.argv[1:] or known:
        print(f"\n## {topic}\n\n| case | ours | beside | result | target | met |\n{'|---' * 6}|")
        try:
            for row in importlib.import_module(f"benchmarks.{topic}").run():
                met = {True: "yes", False: "**no**", None: ""}[row.met]
                print(f"| {' | '.join(row[:-1])} | {met} |", flush=True)
                missed += row.met is False
        except Missing as reason:
            print(f"\nThe rest is skipped: {reason}")
    return int(missed > 0)


if __name__ == "__main__":
    sys.exit(main())
