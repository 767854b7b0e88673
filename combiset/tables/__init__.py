"""Reading and writing users' files."""

from combiset.tables.matrix import read_matrix
from combiset.tables.numbers import parse_number
from combiset.tables.regions import read_region
from combiset.tables.sites import SiteList, read_sites
from combiset.tables.table import Dialect
from combiset.tables.writing import write_csv

__all__ = [
    "Dialect",
    "SiteList",
    "parse_number",
    "read_matrix",
    "read_region",
    "read_sites",
    "write_csv",
]
