"""Balance, variance, estimates and planning."""
