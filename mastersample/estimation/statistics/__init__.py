"""What is estimated: status, risk, change, trend, CDF tests, and several surveys as one."""
