"""A site's data as named columns, read in chunks from files, data frames and arrays.

Importing this package loads neither pandas nor pyarrow.
"""

from privlogit.data.readers.chunk import Chunk, Column
from privlogit.data.readers.column_type import ColumnType
from privlogit.data.readers.formats import open_table
from privlogit.data.readers.read_options import ReadOptions
from privlogit.data.readers.table import Table

__all__ = ["Chunk", "Column", "ColumnType", "ReadOptions", "Table", "open_table"]
