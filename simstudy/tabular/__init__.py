"""Read a table as people save it: delimited text, an xlsx workbook or a DataFrame."""

from simstudy.tabular.header import Columns, spelling
from simstudy.tabular.reading import read_table
from simstudy.tabular.table import Table

__all__ = ["Columns", "Table", "read_table", "spelling"]
