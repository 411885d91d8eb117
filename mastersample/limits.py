"""Limits of the library, each well above real use. docs/limits.md explains them."""

#: ``u + k - 1`` stays below this, so that a site's coordinates are exact and JSON holds ``k``.
MAX_INDEX = 2 * 10**15

#: Sites in one draw, reserves included.
MAX_SITES = 50_000_000

#: Vertices in one frame, after lon/lat edges are densified.
MAX_VERTICES = 50_000_000

#: Cells of a density raster, after it is cut to the frame.
MAX_RASTER_CELLS = 100_000_000

#: Sites that one draw may test and reject. Only hair-thin slivers come near it.
MAX_POINT_TESTS = 200_000_000
