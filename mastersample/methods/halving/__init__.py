"""The halving order: a master sample of points, units and lines."""
