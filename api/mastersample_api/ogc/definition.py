"""The OpenAPI 3.0 document of /ogc. GIS programs read no later version, so it stands alone."""

from mastersample.version import __version__
from mastersample_api.ogc.layers import Json
from mastersample_api.ogc.queries import DEFAULT_LIMIT, most_sites
from mastersample_api.web import problems
from mastersample_api.web.json_bodies import GEOJSON

JSON, OPENAPI = "application/json", "application/vnd.oai.openapi+json;version=3.0"
ABOUT = {
    "title": "mastersample",
    "description": "The sites of master samples and monitoring programmes, as OGC API - Features.",
}

_TEXT, _NUMBER, _COUNT = {"type": "string"}, {"type": "number"}, {"type": "integer", "minimum": 0}
_FAILURES = {
    "400": "A parameter is unknown or invalid.",
    "401": "The token is mistyped or revoked.",
    "404": "There is no such collection or site, or it is not open to you.",
    "416": "The Range is outside the document.",
    "422": "The request is past the server's limits, or the box past the projection.",
    "500": "The server has a fault.",
    "503": "The server is busy, or its register cannot be used.",
}


def _ref(kind: str, name: str) -> Json:
    return {"$ref": f"#/components/{kind}/{name}"}


def _list(items: Json) -> Json:
    return {"type": "array", "items": items}


def _object(**members: Json) -> Json:
    required = [name for name in members if name != "numberMatched"]
    return {"type": "object", "required": required, "properties": members}


def _word(*choices: str) -> Json:
    return _TEXT | {"enum": list(choices)}


def _schemas() -> Json:
    links = _list(_object(rel=_TEXT, type=_TEXT, href=_TEXT))
    extent = _object(spatial=_object(bbox=_list(_list(_NUMBER)), crs=_TEXT))
    about = {"title": _TEXT, "description": _TEXT, "links": links}
    return {
        "landingPage": _object(**about),
        "confClasses": _object(conformsTo=_list(_TEXT)),
        "collections": _object(links=links, collections=_list(_ref("schemas", "collection"))),
        "collection": _object(id=_TEXT, **about, extent=extent, itemType=_word("feature")),
        "features": _object(
            type=_word("FeatureCollection"),
            numberMatched=_COUNT,
            numberReturned=_COUNT,
            links=links,
            features=_list(_ref("schemas", "feature")),
        ),
        "feature": _object(
            type=_word("Feature"),
            id={"oneOf": [_TEXT, _COUNT]},
            geometry=_object(type=_word("Point"), coordinates=_list(_NUMBER)) | {"nullable": True},
            properties=_object(site_id=_TEXT, x=_NUMBER, y=_NUMBER),
        ),
        "problem": _object(type=_TEXT, title=_TEXT, status=_COUNT, detail=_TEXT),
    }


def _parameters() -> Json:
    most, lengths = most_sites(), [{"minItems": n, "maxItems": n} for n in (4, 6)]
    in_path = {
        "collectionId": "A master sample's name or share code, or a programme's id.",
        "featureId": "A site's master_seq in a master sample, or its site_id in a programme.",
    }
    in_query = {
        "bbox": (
            "Only sites in west,south,east,north, in degrees. West is above east where the box "
            "spans 180 degrees. Heights, as the third and sixth of six numbers, change nothing.",
            _list(_NUMBER) | {"oneOf": lengths},
        ),
        "datetime": (
            "Only sites that are monitored in the years of an RFC 3339 time or interval, and "
            "those that have no years.",
            _TEXT,
        ),
        "limit": (
            f"Sites on a page. More than {most} stands for {most}.",
            _COUNT | {"minimum": 1, "maximum": most, "default": min(DEFAULT_LIMIT, most)},
        ),
        "offset": ("Sites to pass over. The next link sets it.", _COUNT | {"default": 0}),
        "f": ("The format. Some clients send it; it changes nothing.", _word("json", "geojson")),
    }
    form = {"in": "query", "required": False, "style": "form", "explode": False}
    return {
        name: {"name": name, "in": "path", "required": True, "description": text, "schema": _TEXT}
        for name, text in in_path.items()
    } | {
        name: {"name": name, **form, "description": text, "schema": schema}
        for name, (text, schema) in in_query.items()
    }


def _get(name: str, summary: str, media_type: str, schema: str | None, *parameters: str) -> Json:
    content = {media_type: {"schema": _ref("schemas", schema)} if schema else {}}
    responses = {
        "200": {"description": summary, "content": content},
        "206": {"description": "The bytes in Range."},
        "304": {"description": "The ETag in If-None-Match is current."},
    }
    operation = {
        "operationId": name,
        "summary": summary,
        "parameters": [_ref("parameters", each) for each in (*parameters, "f")],
        "responses": responses | {status: _ref("responses", status) for status in _FAILURES},
    }
    return {"get": operation}


def document(url: str) -> Json:
    """The document of the API at a URL."""
    one, filters = "/collections/{collectionId}", ("bbox", "datetime", "limit", "offset")
    page = (
        f"A page of sites, in order. Of a master sample, only the first {most_sites():,} in the "
        "box are selected."
    )
    problem = {problems.MEDIA_TYPE: {"schema": _ref("schemas", "problem")}}
    return {
        "openapi": "3.0.3",
        "info": ABOUT | {"version": __version__},
        "servers": [{"url": url}],
        "security": [{}, {"token": []}, {"password": []}],
        "paths": {
            "/": _get("getLandingPage", "Links to the rest.", JSON, "landingPage"),
            "/api": _get("getApi", "This description, as OpenAPI.", OPENAPI, None),
            "/api.html": _get("getApiPage", "This description, as a page.", "text/html", None),
            "/conformance": _get("getConformance", "The classes it meets.", JSON, "confClasses"),
            "/collections": _get(
                "getCollections",
                "The master samples, and the programmes that are open to you.",
                JSON,
                "collections",
            ),
            one: _get("describeCollection", "One of those.", JSON, "collection", "collectionId"),
            f"{one}/items": _get(
                "getFeatures", page, GEOJSON, "features", "collectionId", *filters
            ),
            f"{one}/items/{{featureId}}": _get(
                "getFeature", "One site.", GEOJSON, "feature", "collectionId", "featureId"
            ),
        },
        "components": {
            "parameters": _parameters(),
            "schemas": _schemas(),
            "responses": {
                status: {"description": text, "content": problem}
                for status, text in _FAILURES.items()
            },
            "securitySchemes": {
                "token": {"type": "http", "scheme": "bearer"},
                "password": {"type": "http", "scheme": "basic", "description": "The token."},
            },
        },
    }
