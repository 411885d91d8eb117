"""A sample made from an earlier one: with more sites, or in a new boundary."""
