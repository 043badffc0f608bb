"""Simulated studies, as in the paper: random covariates and coefficients, and Bernoulli outcomes.

The pooled rows depend only on the seed and the number of features: not on the sites or the file format.
"""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import BinaryIO, NamedTuple, TypeVar

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet
from numpy.typing import NDArray

from gc_engine.support import StrPath
from privlogit.errors import InputError
from privlogit.files.atomic import check_writable, make_directory, open_atomic
from privlogit.protocol.limits import MAX_SITES, MAX_TERMS

_CHUNK_CELLS = 1 << 21
T = TypeVar("T")


class _Chunk(NamedTuple):
    """Covariates have one digit before the point and six after, so text and doubles hold the same values."""

    millionths: NDArray[np.int32]
    y: NDArray[np.bool_]


@dataclass(frozen=True)
class Simulation:
    """`rows` rows of standard normal x1..xP and a 0/1 outcome y, split evenly over `sites`."""

    rows: int
    features: int
    sites: int = 3
    seed: int = 0
    # The standard deviation of the log odds. If it grew with the features, the classes would separate.
    signal: float = 1.5

    def __post_init__(self) -> None:
        require_range("sites", self.sites, 1, MAX_SITES)
        require_range("features", self.features, 1, MAX_TERMS - 1)
        require_range("rows", self.rows, self.sites)
        require_range("seed", self.seed, 0)

    @property
    def coefficients(self) -> NDArray[np.float64]:
        """The true intercept and slopes."""
        generator = self._generator(0)
        intercept = generator.uniform(-0.5, 0.5)
        slopes = generator.standard_normal(self.features)
        return np.concatenate([[intercept], slopes * (self.signal / np.linalg.norm(slopes))])

    def frames(self) -> list[pd.DataFrame]:
        """Each site's rows, in memory."""
        sites = ((_table(self._names, chunk) for chunk in chunks) for chunks in self._sites())
        return [pa.concat_tables(tables).to_pandas() for tables in sites]

    def write(self, directory: StrPath, file_format: str = "csv") -> list[Path]:
        """Write site1.csv, site2.csv... (or .parquet) a chunk at a time, and return their paths."""
        writers = {"csv": partial(_write_csv, self._names), "parquet": partial(_write_parquet, self._names)}
        return write_sites(directory, file_format, writers, self._sites(), self.sites)

    def _generator(self, stream: int) -> np.random.Generator:
        return np.random.Generator(np.random.PCG64([stream, self.seed]))

    @property
    def _names(self) -> list[str]:
        return [*(f"x{j + 1}" for j in range(self.features)), "y"]

    def _sites(self) -> Iterator[Iterator[_Chunk]]:
        """Each site's chunks. They continue one random stream, so they must be consumed in order."""
        beta = self.coefficients
        covariates, noise = self._generator(1), self._generator(2)
        step = _CHUNK_CELLS // (self.features + 1)

        def chunk(rows: int) -> _Chunk:
            x = covariates.standard_normal((rows, self.features))
            x *= 1e6
            x.round(out=x).clip(-9_999_999, 9_999_999, out=x)
            return _Chunk(x.astype(np.int32), noise.logistic(size=rows) < beta[0] + x @ beta[1:] / 1e6)

        for rows in site_sizes(self.rows, self.sites):
            yield (chunk(min(step, rows - start)) for start in range(0, rows, step))


def site_sizes(rows: int, sites: int) -> list[int]:
    share, extra = divmod(rows, sites)
    return [share + (site < extra) for site in range(sites)]


def write_sites(
    directory: StrPath,
    file_format: str,
    writers: Mapping[str, Callable[[BinaryIO, T], None]],
    sites: Iterable[T],
    count: int,
) -> list[Path]:
    """Write each site's rows to its numbered file, with the writer for the format."""
    if file_format not in writers:
        raise InputError(f"the format must be csv or parquet, not {file_format!r}")
    make_directory(directory)
    paths = [Path(directory, f"site{site + 1}.{file_format}") for site in range(count)]
    for path in paths:
        check_writable(path)
    for path, rows in zip(paths, sites, strict=True):
        with open_atomic(path) as file:
            writers[file_format](file, rows)
    return paths


def _write_csv(names: list[str], file: BinaryIO, chunks: Iterable[_Chunk]) -> None:
    """Spell each number from two tables, "-1.234" and "567,", as formatting floats is the slow part."""
    heads = np.array([f"{sign}{k // 1000}.{k % 1000:03}" for sign in ("", "-") for k in range(10_000)], "S8")
    tails = np.array([f"{k:03}," for k in range(1000)], "S4")
    file.write(",".join(names).encode() + b"\n")
    for millionths, y in chunks:
        high, low = np.divmod(np.abs(millionths), 1000)
        cells = np.zeros((len(y), len(names)), [("head", heads.dtype), ("tail", tails.dtype)])
        cells["head"][:, :-1] = heads[np.where(millionths < 0, high + 10_000, high)]
        cells["tail"][:, :-1] = tails[low]
        cells["tail"][:, -1] = np.where(y, b"1\n", b"0\n")
        file.write(cells.tobytes().translate(None, b"\0"))


def _write_parquet(names: list[str], file: BinaryIO, chunks: Iterable[_Chunk]) -> None:
    write_parquet(file, (_table(names, chunk) for chunk in chunks))


def write_parquet(file: BinaryIO, tables: Iterator[pa.Table]) -> None:
    # Random doubles neither repeat nor compress.
    plain = {"compression": "none", "use_dictionary": False, "write_statistics": False}
    table = next(tables)
    with pyarrow.parquet.ParquetWriter(file, table.schema, **plain) as writer:
        while table is not None:
            writer.write_table(table)
            table = next(tables, None)


def _table(names: list[str], chunk: _Chunk) -> pa.Table:
    columns = np.ascontiguousarray(chunk.millionths.T) / 1e6
    return pa.table([*columns, chunk.y.astype(np.int64)], names=names)


def require_range(name: str, value: int, least: int, most: int | None = None) -> None:
    whole = isinstance(value, int | np.integer) and not isinstance(value, bool)
    if not whole or not least <= value <= (most or value):
        wanted = f"{least} or more" if most is None else f"from {least} to {most}"
        raise InputError(f"{name} must be a whole number, {wanted}, not {value!r}")
