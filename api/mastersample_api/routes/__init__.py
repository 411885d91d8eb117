"""The routes, one module a subject. They hold no sampling logic."""
