"""From field results to estimates: weights, variances, statistics, risk, change and trend."""
