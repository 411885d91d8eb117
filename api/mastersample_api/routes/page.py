"""The map page."""

from flask import Flask


def add_page_script(app: Flask, path: str) -> None:
    """Have the page load an ES module from a path of this app, and call its default export."""
    app.extensions.setdefault("page scripts", []).append(path)
