"""Results as people record them, joined to their sites, with every row accounted for."""
