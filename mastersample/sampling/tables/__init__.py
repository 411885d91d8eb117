"""A sample as the table that users get."""
