"""Where the register is kept: its tables, their migrations, and backups."""
