"""Folders whose log says which files are the table: Delta, Iceberg and Spark streaming's."""
