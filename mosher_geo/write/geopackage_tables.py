"""An empty GeoPackage, and tables with no geometry: much faster than through GDAL."""

import sqlite3
from typing import Any

import pandas as pd

_TYPES = {"i": "INTEGER", "f": "REAL", "b": "BOOLEAN", "O": "BLOB"}  # `plain_fields` leaves bytes
_VALUES_PER_STATEMENT = 900  # the oldest SQLite takes 999
_ROWS_IN_MEMORY = 20_000

# Version 1.2 of the standard: older GDAL, and so older QGIS, warns of any later one.
_EMPTY = """
PRAGMA page_size = 8192;
PRAGMA application_id = 0x47504B47;
PRAGMA user_version = 10200;
CREATE TABLE gpkg_spatial_ref_sys (
    srs_name TEXT NOT NULL, srs_id INTEGER NOT NULL PRIMARY KEY, organization TEXT NOT NULL,
    organization_coordsys_id INTEGER NOT NULL, definition TEXT NOT NULL, description TEXT);
CREATE TABLE gpkg_contents (
    table_name TEXT NOT NULL PRIMARY KEY, data_type TEXT NOT NULL, identifier TEXT UNIQUE,
    description TEXT DEFAULT '',
    last_change DATETIME NOT NULL DEFAULT (strftime('%Y-%m-%dT%H:%M:%fZ','now')),
    min_x DOUBLE, min_y DOUBLE, max_x DOUBLE, max_y DOUBLE,
    srs_id INTEGER REFERENCES gpkg_spatial_ref_sys(srs_id));
CREATE TABLE gpkg_geometry_columns (
    table_name TEXT NOT NULL UNIQUE REFERENCES gpkg_contents(table_name),
    column_name TEXT NOT NULL, geometry_type_name TEXT NOT NULL,
    srs_id INTEGER NOT NULL REFERENCES gpkg_spatial_ref_sys(srs_id),
    z TINYINT NOT NULL, m TINYINT NOT NULL, PRIMARY KEY (table_name, column_name));
INSERT INTO gpkg_spatial_ref_sys VALUES
    ('Undefined Cartesian SRS', -1, 'NONE', -1, 'undefined', NULL),
    ('Undefined geographic SRS', 0, 'NONE', 0, 'undefined', NULL),
    ('WGS 84 geodetic', 4326, 'EPSG', 4326,
    'GEOGCS["WGS 84",DATUM["WGS_1984",SPHEROID["WGS 84",6378137,298.257223563,'
    || 'AUTHORITY["EPSG","7030"]],AUTHORITY["EPSG","6326"]],PRIMEM["Greenwich",0,'
    || 'AUTHORITY["EPSG","8901"]],UNIT["degree",0.0174532925199433,AUTHORITY["EPSG","9122"]],'
    || 'AXIS["Latitude",NORTH],AXIS["Longitude",EAST],AUTHORITY["EPSG","4326"]]', NULL);
"""


def start_geopackage(database: sqlite3.Connection) -> None:
    """Give an empty database the tables that every GeoPackage has."""
    database.executescript(_EMPTY)


def quoted(name: str) -> str:
    """A table's or column's name as SQL."""
    return '"' + name.replace('"', '""') + '"'


def is_simple(fields: pd.DataFrame) -> bool:
    """Whether there are columns, and each holds numbers, text or bytes."""
    return bool(len(fields.columns)) and all(map(_sql_type, fields.dtypes))


def register_table(database: sqlite3.Connection, name: str) -> None:
    """List a table among the GeoPackage's contents."""
    database.execute(
        "INSERT INTO gpkg_contents (table_name, data_type, identifier, srs_id) "
        "VALUES (:name, 'attributes', :name, 0)",
        {"name": name},
    )


def add_table(database: sqlite3.Connection, name: str, fields: pd.DataFrame) -> None:
    """Make and fill a table whose fields pass `is_simple`."""
    columns = ", ".join(f"{quoted(c)} {_sql_type(dtype)}" for c, dtype in fields.dtypes.items())
    key = "fid INTEGER PRIMARY KEY AUTOINCREMENT NOT NULL"
    database.execute(f"CREATE TABLE {quoted(name)} ({key}, {columns})")
    register_table(database, name)
    width = len(fields.columns)
    insert = f"INSERT INTO {quoted(name)} ({', '.join(map(quoted, fields.columns))}) VALUES "
    row, batch = f"({', '.join('?' * width)})", max(_VALUES_PER_STATEMENT // width, 1)
    for start in range(0, len(fields), _ROWS_IN_MEMORY):
        part = fields.iloc[start : start + _ROWS_IN_MEMORY]
        cells: list[Any] = [None] * part.size
        for position, (_, values) in enumerate(part.items()):
            cells[position::width] = _python_values(values)
        size = batch * width
        whole = len(cells) - len(cells) % size
        batches = (cells[at : at + size] for at in range(0, whole, size))
        database.executemany(insert + ", ".join([row] * batch), batches)
        if rest := cells[whole:]:
            database.execute(insert + ", ".join([row] * (len(rest) // width)), rest)


def _python_values(values: pd.Series) -> Any:
    # SQLite itself stores NaN as NULL.
    if values.dtype.kind == "f" or not values.hasnans:
        return values.to_numpy().tolist()
    return values.to_numpy(dtype=object, na_value=None).tolist()


def _sql_type(dtype: Any) -> str | None:
    return "TEXT" if isinstance(dtype, pd.StringDtype) else _TYPES.get(dtype.kind)
