"""A sampling frame: its geometry, how it is made from a layer, and what can be done with it."""
