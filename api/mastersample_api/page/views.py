"""The map page, the API's own page, and the files that they load."""

import mimetypes

from flask import (
    Blueprint,
    Flask,
    Response,
    abort,
    current_app,
    render_template,
    request,
    send_from_directory,
)
from xstatic.pkg import leaflet

from mastersample.output.plots.phones import for_a_phone
from mastersample.output.table import SITE_COLUMNS, UNIT_COLUMNS
from mastersample.sampling.tables.description import DESIGN_COLUMNS
from mastersample_api.page import api_reference as reference
from mastersample_api.page.example_files import EXAMPLES, MEDIA_TYPES, example_text
from mastersample_api.page.offline import worker_script
from mastersample_api.routes.boundaries import ReframeRequest
from mastersample_api.routes.service import openapi_document
from mastersample_api.settings import RequestLimits, current_settings
from mastersample_api.web.answers import SAMPLE_FORMATS

routes = Blueprint("page", __name__)

# Windows' registry may say text/plain, and a browser will not run a module of that type.
mimetypes.add_type("text/javascript", ".js")

# A site table's other columns, which are not measurements either.
_FOR_CREWS = [
    *("occasion", "panel_name", "length_in"),
    *(f"{end}_{axis}" for end in ("start", "end") for axis in ("x", "y", "lon", "lat")),
]
_FORMAT_NAMES = {
    "csv": "CSV table",
    "xlsx": "Excel workbook",
    "html": "Field pack, to print",
    "xlsform": "Form for ODK, Kobo or Survey123",
    "gpkg": "GeoPackage",
    "shp": "Shapefile, zipped",
    "gpx": "GPX, for a GPS unit",
    "kml": "KML, for Google Earth",
    "geojson": "GeoJSON",
    "parquet": "GeoParquet",
    "png": "Map as PNG",
    "svg": "Map as SVG",
    "pdf": "Map as PDF",
}


def add_page_script(app: Flask, path: str) -> None:
    """Have the page load an ES module from a path of this app, and call its default export."""
    app.extensions.setdefault("page scripts", []).append(path)


@routes.before_app_request
def _note_the_screen() -> None:
    for_a_phone.set(request.headers.get("Mastersample-Screen") == "narrow")


@routes.get("/")
def show_page() -> str:
    settings = current_settings()
    formats = {name: shown for name, shown in _FORMAT_NAMES.items() if name in SAMPLE_FORMATS}
    formats |= {name: name for name in SAMPLE_FORMATS if name not in {*formats, "design"}}
    for_script = {
        "root": request.script_root,
        "site_columns": [*SITE_COLUMNS, *UNIT_COLUMNS, *DESIGN_COLUMNS, *_FOR_CREWS],
        "options": list(ReframeRequest.model_fields),
        "scripts": current_app.extensions.get("page scripts", []),
        **settings.model_dump(include={"tiles", "tiles_credit", "max_body_mb"}),
    }
    return render_template("page.html", settings=for_script, formats=formats)


@routes.get("/offline.js")
def offline_worker() -> Response:
    """It is beside the page, as a service worker answers only for what is under its own path."""
    response = Response(worker_script(show_page()), mimetype="text/javascript")
    response.cache_control.no_cache = True
    return response


@routes.get("/docs")
def show_docs() -> str:
    document, settings = openapi_document(), current_settings()
    return render_template(
        "docs.html",
        info=document["info"],
        groups=reference.operations_by_tag(document),
        problem=reference.rows(document["components"]["schemas"]["ProblemDetails"], document),
        limits=[
            (field.description, f"{getattr(settings, name):,.12g}")
            for name, field in RequestLimits.model_fields.items()
        ],
    )


@routes.get("/leaflet/<path:name>")
def leaflet_file(name: str) -> Response:
    return send_from_directory(leaflet.BASE_DIR, name, max_age=86_400)


@routes.get('/examples/<any("park.geojson", "islands.geojson", "results.csv"):name>')
@routes.get("/examples/<name>")
def example_file(name: str) -> Response:
    if name not in EXAMPLES:
        abort(404)
    return Response(example_text(name), mimetype=MEDIA_TYPES[name.rpartition(".")[2]])
