"""The survey design: weights, their adjustments, and the variance of any statistic."""
