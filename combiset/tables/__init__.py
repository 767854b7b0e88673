"""Reading and writing users' files."""

from combiset.tables.matrix import read_matrix
from combiset.tables.numbers import parse_number
from combiset.tables.table import Dialect
from combiset.tables.writing import write_csv

__all__ = ["Dialect", "parse_number", "read_matrix", "write_csv"]
