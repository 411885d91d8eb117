"""Writers and maps. They take plain tables, so a sample can call them."""
