"""Tables of field results: their columns as numbers, labels, places and years."""
