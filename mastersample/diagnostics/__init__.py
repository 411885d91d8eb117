"""How good a frame or a sample is: balance, comparisons of methods, and summaries."""
