"""The filled-in site table: its statuses, design, weights and checks."""
