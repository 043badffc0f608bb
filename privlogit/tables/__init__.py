"""A site's data as named columns, read in chunks from files, data frames and arrays.

Importing this package loads neither pandas nor pyarrow.
"""

from privlogit.tables.chunk import Chunk, Column
from privlogit.tables.options import ReadOptions
from privlogit.tables.sources import open_table
from privlogit.tables.table import Table

__all__ = ["Chunk", "Column", "ReadOptions", "Table", "open_table"]
