"""The standard's resources, and the links between them."""

from typing import Any
from urllib.parse import urlencode

from flask import Blueprint, Response, render_template, request, url_for

from mastersample_api.errors import Problem
from mastersample_api.ogc import catalogue, definition
from mastersample_api.ogc.definition import JSON, OPENAPI
from mastersample_api.ogc.layers import Json, Layer
from mastersample_api.ogc.queries import ItemsQuery, Query, checked
from mastersample_api.routes.regions import cacheable
from mastersample_api.web.json_bodies import GEOJSON, point_feature

blueprint = Blueprint("ogc", __name__, url_prefix="/ogc", template_folder="templates")

_CLASSES = [
    f"http://www.opengis.net/spec/ogcapi-features-1/1.0/conf/{name}"
    for name in ("core", "geojson", "oas30")
]


def _link(rel: str, media_type: str, view: str, **values: Any) -> Json:
    return {"rel": rel, "type": media_type, "href": url_for(f".{view}", _external=True, **values)}


def _collection(described: Json) -> Json:
    links = [
        _link("self", JSON, "collection", name=described["id"]),
        _link("items", GEOJSON, "items", name=described["id"]),
    ]
    return described | {"itemType": "feature", "links": links}


def _feature(layer: Layer, site: Json) -> Json:
    # GDAL and QGIS type a column by its first few values, and would cut later numbers to 32 bits.
    number = site["master_seq"] and float(site["master_seq"])
    return {"id": site[layer.key]} | point_feature(site | {"master_seq": number})


@blueprint.get("/")
@blueprint.get("")
def landing_page() -> Response:
    checked(Query)
    links = [
        _link("self", JSON, "landing_page"),
        _link("service-desc", OPENAPI, "api"),
        _link("service-doc", "text/html", "api_page"),
        _link("conformance", JSON, "conformance"),
        _link("data", JSON, "collections"),
    ]
    return cacheable(definition.ABOUT | {"links": links})


def _definition() -> Json:
    checked(Query)
    return definition.document(url_for(".landing_page", _external=True).rstrip("/"))


@blueprint.get("/api")
def api() -> Response:
    return cacheable(_definition(), OPENAPI)


@blueprint.get("/api.html")
def api_page() -> str:
    return render_template("ogc.html", api=_definition())


@blueprint.get("/conformance")
def conformance() -> Response:
    checked(Query)
    return cacheable({"conformsTo": _CLASSES})


@blueprint.get("/collections", strict_slashes=False)
def collections() -> Response:
    checked(Query)
    found = list(map(_collection, catalogue.every_layer()))
    return cacheable({"links": [_link("self", JSON, "collections")], "collections": found})


@blueprint.get("/collections/<name>", strict_slashes=False)
def collection(name: str) -> Response:
    checked(Query)
    with catalogue.opened(name) as layer:
        return cacheable(_collection(layer.described()))


@blueprint.get("/collections/<name>/items")
def items(name: str) -> Response:
    query = checked(ItemsQuery)
    with catalogue.opened(name) as layer:
        count, sites = layer.matching(query)

    def page(rel: str, **changes: int) -> Json:
        link = _link(rel, GEOJSON, "items", name=name)
        text = urlencode({**request.args.to_dict(), **changes}, safe=",:/")
        return link | {"href": f"{link['href']}?{text}".removesuffix("?")}

    links = [page("self"), _link("collection", JSON, "collection", name=name)]
    if query.page.stop < count:
        links.append(page("next", offset=query.page.stop))
    document = {
        "type": "FeatureCollection",
        # The standard allows the true number, or none.
        **({"numberMatched": count} if layer.is_all(count) else {}),
        "numberReturned": len(sites),
        "links": links,
        "features": [_feature(layer, site) for site in sites],
    }
    return cacheable(document, GEOJSON)


@blueprint.get("/collections/<name>/items/<path:feature>")
def item(name: str, feature: str) -> Response:
    checked(Query)
    with catalogue.opened(name) as layer:
        site = layer.site(feature)
    if site is None:
        detail = f"The collection has no site {feature[:80]!r}. Give a site's {layer.key}."
        raise Problem(404, detail, field="featureId")
    links = [
        _link("self", GEOJSON, "item", name=name, feature=feature),
        _link("collection", JSON, "collection", name=name),
    ]
    return cacheable(_feature(layer, site) | {"links": links}, GEOJSON)
