"""The map page and the API's own page: their views, templates and scripts."""
