"""How far the columns of a Parquet file unpack.

The sizes that the file states leave out its encodings, which store a repeated value only once.
"""

from collections.abc import Iterator, Sequence
from pathlib import Path

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from privlogit.data.readers.unpacking import UnpackingLimit

# The bytes that a value takes once it is read. For text, that is its offset.
_WIDTHS = {"BOOLEAN": 1, "INT32": 4, "FLOAT": 4, "BYTE_ARRAY": 4, "INT64": 8, "DOUBLE": 8, "INT96": 12}
_BUFFER_BYTES = 1 << 16


def unpacked_size(
    path: Path, metadata: pq.FileMetaData, groups: range | None, columns: Sequence[str], limit: UnpackingLimit
) -> int:
    """Measure these columns in some row groups, or in all, and refuse the file once they pass the limit."""
    leaves = [(at, metadata.schema.column(at)) for at in range(metadata.num_columns)]
    leaves = [(at, leaf) for at, leaf in leaves if leaf.path in columns or leaf.path.split(".")[0] in columns]
    stated = values = 0
    texts = []
    for group in groups or range(metadata.num_row_groups):
        for at, leaf in leaves:
            chunk = metadata.row_group(group).column(at)
            stated += chunk.total_uncompressed_size
            values += chunk.num_values * _WIDTHS.get(leaf.physical_type, leaf.length)
            if leaf.physical_type == "BYTE_ARRAY" and leaf.path in columns and chunk.has_dictionary_page:
                texts.append((group, leaf.path))
    limit.check(max(stated, values))
    for size in _text_sizes(path, metadata, texts):
        values += size
        limit.check(values)
    return max(stated, values)


def _text_sizes(path: Path, metadata: pq.FileMetaData, texts: Sequence[tuple[int, str]]) -> Iterator[int]:
    """Give the bytes of text in each batch of these row groups and columns, without making its copies."""
    names = list({name for _, name in texts})
    with pq.ParquetFile(
        path, metadata=metadata, read_dictionary=names, buffer_size=_BUFFER_BYTES, pre_buffer=False
    ) as file:
        for group, name in texts:
            for batch in file.iter_batches(row_groups=[group], columns=[name], use_threads=False):
                if isinstance(column := batch.column(0), pa.DictionaryArray):
                    yield pc.sum(pc.binary_length(column.dictionary).take(column.indices)).as_py() or 0
