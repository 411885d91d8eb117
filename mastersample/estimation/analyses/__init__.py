"""Statistics as tables with limits: status, risk, change and trend."""
