"""Master-sample definitions, the registry and share codes."""
