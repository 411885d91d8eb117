"""What a design does above its method: sizes, strata, panels, legacy sites, spacing and stages."""
