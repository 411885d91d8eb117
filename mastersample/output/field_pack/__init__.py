"""The field pack: maps and a site list, as one HTML page to print."""
