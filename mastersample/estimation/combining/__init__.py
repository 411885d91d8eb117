"""Several surveys as one: their densities, their shared sites, and the table of them all."""
