"""Simulated studies, as in the paper: random covariates and coefficients, and Bernoulli outcomes.

The pooled rows depend only on the seed and the number of features: not on the sites or the file format.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.csv
import pyarrow.parquet
from numpy.typing import NDArray

from privlogit.atomic import StrPath, check_writable, make_directory, open_atomic
from privlogit.errors import InputError
from privlogit.options import MAX_SITES, MAX_TERMS

_CHUNK_CELLS = 1 << 21
_DECIMALS = 6
# The standard deviation of the log odds. It does not grow with the features, or the classes would separate.
_SIGNAL = 1.5


@dataclass(frozen=True)
class Simulation:
    """`rows` rows of standard normal x1..xP and a 0/1 outcome y, split evenly over `sites`."""

    rows: int
    features: int
    sites: int = 3
    seed: int = 0

    def __post_init__(self) -> None:
        _require_range("sites", self.sites, 1, MAX_SITES)
        _require_range("features", self.features, 1, MAX_TERMS - 1)
        _require_range("rows", self.rows, self.sites)
        _require_range("seed", self.seed, 0)

    @property
    def coefficients(self) -> NDArray[np.float64]:
        """The true intercept and slopes."""
        generator = self._generator(0)
        intercept = generator.uniform(-0.5, 0.5)
        slopes = generator.standard_normal(self.features)
        return np.concatenate([[intercept], slopes * (_SIGNAL / np.linalg.norm(slopes))])

    def frames(self) -> list[pd.DataFrame]:
        """Each site's rows, in memory."""
        return [pa.concat_tables(chunks).to_pandas() for chunks in self._sites()]

    def write(self, directory: StrPath, file_format: str = "csv") -> list[Path]:
        """Write site1.csv, site2.csv... (or .parquet) a chunk at a time, and return their paths."""
        writers = {"csv": _write_csv, "parquet": _write_parquet}
        if file_format not in writers:
            raise InputError(f"the format must be csv or parquet, not {file_format!r}")
        make_directory(directory)
        paths = [Path(directory, f"site{site + 1}.{file_format}") for site in range(self.sites)]
        for path in paths:
            check_writable(path)
        for path, chunks in zip(paths, self._sites(), strict=True):
            with open_atomic(path) as file:
                writers[file_format](file, self._schema(), chunks)
        return paths

    def _generator(self, stream: int) -> np.random.Generator:
        return np.random.Generator(np.random.PCG64([stream, self.seed]))

    def _schema(self) -> pa.Schema:
        return pa.schema([*((f"x{j + 1}", pa.float64()) for j in range(self.features)), ("y", pa.int64())])

    def _sites(self) -> Iterator[Iterator[pa.Table]]:
        """Each site's chunks. They continue one random stream, so they must be consumed in order."""
        beta, schema = self.coefficients, self._schema()
        covariates, noise = self._generator(1), self._generator(2)
        step = _CHUNK_CELLS // (self.features + 1)

        def chunk(rows: int) -> pa.Table:
            x = covariates.standard_normal((rows, self.features))
            x.round(_DECIMALS, out=x)
            y = noise.logistic(size=rows) < beta[0] + x @ beta[1:]
            return pa.table([*np.ascontiguousarray(x.T), y.astype(np.int64)], schema=schema)

        share, extra = divmod(self.rows, self.sites)
        for site in range(self.sites):
            rows = share + (site < extra)
            yield (chunk(min(step, rows - start)) for start in range(0, rows, step))


def _write_csv(file: BinaryIO, schema: pa.Schema, chunks: Iterable[pa.Table]) -> None:
    file.write(",".join(schema.names).encode() + b"\n")
    for chunk in chunks:
        pyarrow.csv.write_csv(chunk, file, pyarrow.csv.WriteOptions(include_header=False))


def _write_parquet(file: BinaryIO, schema: pa.Schema, chunks: Iterable[pa.Table]) -> None:
    # Random doubles neither repeat nor compress.
    plain = {"compression": "none", "use_dictionary": False, "write_statistics": False}
    with pyarrow.parquet.ParquetWriter(file, schema, **plain) as writer:
        for chunk in chunks:
            writer.write_table(chunk)


def _require_range(name: str, value: int, least: int, most: int | None = None) -> None:
    whole = isinstance(value, int | np.integer) and not isinstance(value, bool)
    if not whole or not least <= value <= (most or value):
        wanted = f"{least} or more" if most is None else f"from {least} to {most}"
        raise InputError(f"{name} must be a whole number, {wanted}, not {value!r}")
