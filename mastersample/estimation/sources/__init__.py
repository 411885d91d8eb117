"""A site table, with or without its sample, as one explicit account of how it was drawn."""
