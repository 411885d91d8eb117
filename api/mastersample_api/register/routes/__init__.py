"""The register's routes."""

from flask import Flask

from mastersample_api.page.views import add_page_script
from mastersample_api.register.directory import Directory
from mastersample_api.register.routes import exports, fieldwork, programmes, sharing  # noqa: F401
from mastersample_api.register.routes.context import routes
from mastersample_api.web.answers import set_overlap_hook


def add_to(app: Flask) -> None:
    """See `mastersample_api.register.install`."""
    app.extensions["register directory"] = Directory()
    app.register_blueprint(routes)
    app.extensions["masters in use"] = sharing.masters_in_use
    set_overlap_hook(app, sharing.add_overlap)
    add_page_script(app, f"{routes.static_url_path}/register.js")
