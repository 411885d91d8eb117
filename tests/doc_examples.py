"""Run the examples in a page of the docs.

A ``python`` block runs as a script, ``pycon`` as a doctest and ``sh`` in bash, all in order, in one
folder. Any block whose first line is a comment with a file's name is written to that file instead.
"""

import doctest
import os
import re
import subprocess
import sys
import warnings
from contextlib import chdir
from pathlib import Path

import matplotlib

from mastersample import MasterSampleWarning

BLOCK = re.compile(r"^```(\w+)\n(.*?)^```$", re.S | re.M)
FILE_NAME = re.compile(r"# ([\w-]+\.\w+)\n")


def run_page(page, folder, replace=None):
    """Run a page's examples in a folder, after some replacements. Returns how many ran."""
    matplotlib.use("agg")
    text = Path(page).read_text(encoding="utf-8")
    for old, new in (replace or {}).items():
        text = text.replace(old, new)
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    names, ran = {}, 0
    with chdir(folder), warnings.catch_warnings():
        warnings.simplefilter("ignore", MasterSampleWarning)
        for language, code in BLOCK.findall(text):
            if name := FILE_NAME.match(code):
                Path(name[1]).write_text(code, encoding="utf-8")
            elif language == "python":
                exec(compile(code, str(page), "exec"), names)
            elif language == "pycon":
                test = doctest.DocTestParser().get_doctest(code, names, str(page), None, 0)
                flags = doctest.NORMALIZE_WHITESPACE | doctest.ELLIPSIS
                runner = doctest.DocTestRunner(verbose=False, optionflags=flags)
                assert not runner.run(test, clear_globs=False).failed, code
                names = test.globs
            elif language == "sh":
                done = subprocess.run(
                    ["bash", "-eo", "pipefail", "-c", code],
                    env=os.environ | {"PATH": path},
                    capture_output=True,
                    text=True,
                )
                assert done.returncode == 0, code + done.stderr
            else:
                continue
            ran += 1
    return ran
