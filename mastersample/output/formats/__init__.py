"""One writer a format. Each takes a site table and a path that does not exist yet."""
