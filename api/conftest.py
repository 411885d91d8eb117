"""Doctests import every module, and Windows has no gunicorn."""

import sys

collect_ignore = ["mastersample_api/serving/gunicorn_worker.py"] if sys.platform == "win32" else []
