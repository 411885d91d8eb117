"""The command line. Each command is a module of its name that defines ``command``."""

from mastersample.cli.app import cli, main

__all__ = ["cli", "main"]
