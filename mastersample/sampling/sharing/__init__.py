"""What surveys share: a master sample's sites, ranks and overlaps."""
