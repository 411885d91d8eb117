"""The factory of the Flask app."""

from flask import Flask
from werkzeug.middleware.proxy_fix import ProxyFix

from mastersample_api import ogc, register
from mastersample_api.page import views
from mastersample_api.routes.blueprints import BLUEPRINTS
from mastersample_api.serving.frame_cache import FrameCache
from mastersample_api.serving.jobs import Jobs
from mastersample_api.serving.scratch import close_scratch
from mastersample_api.settings import MEGABYTE, Settings
from mastersample_api.web import headers, problems
from mastersample_api.web.request_fields import InMemoryRequest


def create_app(settings: Settings | None = None) -> Flask:
    """Make the WSGI app. It starts no thread and opens no connection, so a server may fork it.

    Parameters
    ----------
    settings : Settings, optional
        By default, those in the environment.

    Examples
    --------
    >>> client = create_app(Settings()).test_client()
    >>> client.get("/v1/regions/nz-north/sites/156").json["properties"]["site_id"]
    'nz-north-156'
    """
    settings = settings or Settings.from_environment()
    app = Flask("mastersample_api", static_folder="page/static", template_folder="page/templates")
    app.request_class = InMemoryRequest
    app.url_map.merge_slashes = False
    app.config["MAX_CONTENT_LENGTH"] = int(settings.max_body_mb * MEGABYTE)
    app.config["MAX_FORM_MEMORY_SIZE"] = None
    app.extensions["settings"] = settings
    app.extensions["jobs"] = Jobs(settings)
    app.extensions["frames"] = FrameCache(settings.cache_mb * MEGABYTE)
    app.teardown_request(close_scratch)
    problems.install(app)
    headers.install(app, settings)
    for blueprint in (*BLUEPRINTS, views.routes, ogc.blueprint):
        app.register_blueprint(blueprint)
    register.install(app)
    if hops := settings.proxies:
        app.wsgi_app = ProxyFix(  # type: ignore[method-assign]
            app.wsgi_app, x_for=hops, x_proto=hops, x_host=hops, x_prefix=hops
        )
    return app
