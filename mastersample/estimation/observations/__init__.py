"""What was measured at the sites, and the groups that it is reported by."""
