"""Tables of numbers as people, instruments and spreadsheets save them."""

from testbed._formats.tables.cells import Heading
from testbed._formats.tables.table import Column, Table, read_table

__all__ = ["Column", "Heading", "Table", "read_table"]
