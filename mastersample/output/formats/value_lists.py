"""A GeoPackage column's list of values, which QGIS and QField show as a menu.

GeoPackage 1.2, annex F.9 (the schema extension), gives these tables and their columns.
"""

import sqlite3
from collections.abc import Iterable
from contextlib import closing
from pathlib import Path

_EXTENSION = "http://www.geopackage.org/spec120/#extension_schema"
_TABLES = {
    "gpkg_data_columns": """
        table_name TEXT NOT NULL, column_name TEXT NOT NULL, name TEXT, title TEXT,
        description TEXT, mime_type TEXT, constraint_name TEXT,
        PRIMARY KEY (table_name, column_name), UNIQUE (table_name, name)""",
    "gpkg_data_column_constraints": """
        constraint_name TEXT NOT NULL, constraint_type TEXT NOT NULL, value TEXT,
        min NUMERIC, min_is_inclusive BOOLEAN, max NUMERIC, max_is_inclusive BOOLEAN,
        description TEXT, UNIQUE (constraint_name, constraint_type, value)""",
}


def add_value_list(path: Path, layer: str, column: str, values: Iterable[str]) -> None:
    """Give a column some values to choose from. The file must have its table of extensions."""
    with closing(sqlite3.connect(path)) as database, database:
        for table, columns in _TABLES.items():
            database.execute(f"CREATE TABLE IF NOT EXISTS {table} ({columns})")
            database.execute(
                "INSERT INTO gpkg_extensions VALUES (?, NULL, 'gpkg_schema', ?, 'read-write')",
                (table, _EXTENSION),
            )
        database.execute(
            "INSERT INTO gpkg_data_columns (table_name, column_name, constraint_name) "
            "VALUES (?, ?, ?)",
            (layer, column, column),
        )
        database.executemany(
            "INSERT INTO gpkg_data_column_constraints "
            "(constraint_name, constraint_type, value, description) VALUES (?, 'enum', ?, ?)",
            [(column, value, value) for value in dict.fromkeys(values)],
        )
