"""OGC API - Features, Part 1: master samples and programmes as layers. See docs/gis.md."""

from mastersample_api.ogc.routes import blueprint

__all__ = ["blueprint"]
