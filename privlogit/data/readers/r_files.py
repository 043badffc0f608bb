"""Tables over a data frame that R saved. rdata parses the file, and only the columns in use are converted."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from rdata.parser import DEFAULT_ALTREP_MAP, CharFlags, RObjectType, parse_data

from privlogit.data.readers.archives import Content
from privlogit.data.readers.column_type import DATE, DATE_IN_SECONDS, NA_LEVEL, ColumnType
from privlogit.data.readers.complaints import listed, quoted
from privlogit.data.readers.decoding import Decoder
from privlogit.data.readers.labelled import Cells, LabelledTable, Labels, dates
from privlogit.data.readers.read_options import ReadOptions
from privlogit.data.readers.unpacking import UnpackingLimit
from privlogit.errors import InputError

_VECTORS = (RObjectType.LGL, RObjectType.INT, RObjectType.REAL, RObjectType.STR)
_TIME_UNITS = ("secs", "mins", "hours", "days", "weeks")
_IN_SECONDS = {"Duration", "Interval", "ITime"}  # of lubridate and data.table
# Classes whose stored numbers or text are the column's values.
_PLAIN_CLASSES = (
    {"numeric", "double", "integer", "integer64", "logical", "character", "AsIs", "matrix", "array", "table"}
    | {"labelled", "haven_labelled", "haven_labelled_spss", "avector", "units", "ts", "yearmon", "yearqtr"}
    | {"glue", "noquote", "impute", "pillar_num", "pillar_char"}
)


class RTable(LabelledTable):
    """An RDS file, or an RData file with one data frame. Either is held in memory whole."""

    def __init__(self, content: Content, options: ReadOptions) -> None:
        self.label, self._decoder = content.label, Decoder(options.encoding)
        data = b"".join(content.read(1 << 24))
        try:
            parsed = parse_data(
                data,
                altrep_constructor_dict=_limited_sequences(content.limit, len(data)),
                extension=".rda" if data.startswith(b"RD") else ".rds",
            )
            self._native = parsed.extra.encoding
            frame = self._data_frame(parsed.object)
            self._vectors = [_resolved(vector) for vector in frame.value]
            names = [name or "" for name in self._attribute(frame, "names")]
            faults = {
                j: f"column {quoted(name)} is a list or a matrix, not numbers or text"
                for j, (name, vector) in enumerate(zip(names, self._vectors, strict=True))
                if vector.info.type not in _VECTORS or np.prod(self._attribute(vector, "dim")[1:]) != 1
            }
            for j, vector in enumerate(self._vectors):
                if "Period" in self._attribute(vector, "class"):  # whose vector holds only the seconds
                    faults[j] = (
                        f"column {quoted(names[j])} is a lubridate Period, whose months and years have no "
                        "fixed length. Convert it in R, with as.duration() or time_length()"
                    )
            if len({len(vector.value) for j, vector in enumerate(self._vectors) if j not in faults}) > 1:
                raise ValueError("its columns differ in length")
        except InputError:
            raise
        except Exception as error:  # rdata passes on whatever a damaged file provokes
            raise InputError(
                f"{self.label} is damaged, incomplete or holds R objects that cannot be read "
                f"({type(error).__name__}: {quoted(str(error))})"
            ) from None
        super().__init__(self.label, options, names, faults=faults, decoder=self._decoder)

    def _data_frame(self, root: Any) -> Any:
        objects = _pairs(root) if root.info.type is RObjectType.LIST else {"": root}
        frames = [name for name, item in objects.items() if "data.frame" in self._attribute(item, "class")]
        if len(frames) != 1:
            found = f"the data frames {listed(frames)}" if frames else "no data frame"
            raise InputError(f"{self.label} holds {found}; save one with saveRDS(as.data.frame(x), file)")
        return objects[frames[0]]

    def _attribute(self, item: Any, name: str) -> list[Any]:
        found = _pairs(item.attributes).get(name)
        return [] if found is None or found.info.type not in _VECTORS else self._values(found).tolist()

    def _values(self, vector: Any) -> Cells:
        if vector.info.type is not RObjectType.STR:
            return np.ma.filled(vector.value.astype(np.float64), np.nan)
        try:
            return np.array([self._text(string) for string in vector.value], object)
        except ValueError as error:
            raise InputError(f"{self.label}: {error}") from None

    def _text(self, string: Any) -> str | None:
        if string.value is None:
            return None
        if string.info.gp & CharFlags.LATIN1:
            return string.value.decode("cp1252", "replace")  # as R itself reads latin1
        if stated := "utf-8" if string.info.gp & CharFlags.UTF8 else self._native:
            # R states the encoding of its session, which text that it read from a file need not be in.
            with suppress(UnicodeDecodeError, LookupError):
                return string.value.decode(stated)
        return self._decoder.decode(string.value)

    def _type(self, position: int) -> ColumnType:
        vector, name = self._vectors[position], quoted(self._names[position])
        classes = self._attribute(vector, "class")
        if (levels := self._levels(position)) is not None:
            contrasts = _pairs(vector.attributes).get("contrasts")
            is_usual = contrasts is None or self._attribute(vector, "contrasts") == ["contr.treatment"]
            return ColumnType(levels=tuple(levels), has_contrasts=not is_usual)
        if "Date" in classes or "POSIXct" in classes:
            return DATE if "Date" in classes else DATE_IN_SECONDS
        if _IN_SECONDS.intersection(classes):
            return ColumnType("secs")
        units = self._attribute(vector, "units")
        if "difftime" in classes:
            if len(units) != 1 or units[0] not in _TIME_UNITS:
                raise InputError(f"{self.label}: the difftime {name} has no unit that R knows")
            return ColumnType(units[0])
        if classes and _PLAIN_CLASSES.isdisjoint(classes):
            raise InputError(
                f"{self.label}: column {name} has the R class {quoted(str(classes[0]))}, which may change "
                f"what its numbers mean. Convert it in R, or pass --plain {name} to read them as stored"
            )
        return ColumnType(
            measure=self._measure(vector),
            labels=self._labels(vector),
            has_na_level=vector.info.type is RObjectType.STR,
        )

    def _measure(self, vector: Any) -> str | None:
        """The unit that Hmisc or the units package attaches, which the latter keeps as a fraction."""
        units = _pairs(vector.attributes).get("units")
        if units is None:
            return None
        parts = map(_resolved, units.value) if units.info.type is RObjectType.VEC else [units]
        texts = [self._values(part) for part in parts if part.info.type is RObjectType.STR]
        return "/".join("*".join(filter(None, part)) for part in texts if len(part)) or None

    def _labels(self, vector: Any) -> Labels:
        """Those that haven or foreign attaches to what it reads from other packages."""
        attributes = _pairs(vector.attributes)
        labels = attributes.get("labels") or attributes.get("value.labels")
        if labels is None or labels.info.type not in _VECTORS:
            return {}
        pairs = zip(self._values(labels).tolist(), self._attribute(labels, "names"), strict=False)
        return {code: text for code, text in pairs if text and pd.notna(code)}

    def _levels(self, position: int) -> list[Any] | None:
        """A factor's levels. The one that addNA() makes is named as R names its term."""
        vector = self._vectors[position]
        if "factor" not in self._attribute(vector, "class"):
            return None
        levels = self._attribute(vector, "levels")
        name = "(NA)" if NA_LEVEL in levels else NA_LEVEL
        return [name if level is None else level for level in levels]

    def _batches(self, positions: Sequence[int]) -> Iterator[Mapping[int, Cells]]:
        yield {position: self._cells(position) for position in positions}

    def _cells(self, position: int) -> Cells:
        vector = self._vectors[position]
        cells, classes = self._values(vector), self._attribute(vector, "class")
        if (levels := self._levels(position)) is not None:
            if ((cells < 1) | (cells > len(levels))).any():
                raise InputError(f"{self.label}: the factor {quoted(self._names[position])} is malformed")
            return np.array([None, *levels], object)[np.nan_to_num(cells).astype(np.intp)]
        if vector.info.type is RObjectType.LGL:
            return np.where(np.isnan(cells), np.array(None), (cells == 1).astype(object))
        if "integer64" in classes:
            integers = cells.view(np.int64)
            return np.where(integers == np.iinfo(np.int64).min, np.nan, integers)
        if cells.dtype.kind == "f":
            cells = np.where(np.isnan(cells), np.nan, cells)  # R's NA is a NaN that makes NumPy warn
        if "Date" in classes and cells.dtype.kind == "f":
            return dates(np.floor(cells) * 86400, "1970-01-01")
        if "POSIXct" in classes:
            return _in_zone(dates(cells, "1970-01-01"), self._attribute(vector, "tzone"))
        gaps = pd.Series(cells).isin(self._attribute(vector, "na_values")).to_numpy()
        if limits := self._attribute(vector, "na_range"):
            gaps = gaps | ((cells >= limits[0]) & (cells <= limits[-1]))
        return np.where(gaps, np.array(None if cells.dtype.kind == "O" else np.nan), cells)


def _limited_sequences(limit: UnpackingLimit, unpacked: int) -> dict[bytes, Any]:
    """Give rdata's ways to expand R's compact vectors, held to the limit. R stores 1:n as three numbers."""

    def expand(kind: bytes, width: int, state: Any) -> Any:
        nonlocal unpacked
        unpacked += width * int(state.value[0])
        limit.check(unpacked)
        return DEFAULT_ALTREP_MAP[kind](state)

    widths = {b"compact_intseq": 4, b"compact_realseq": 8}
    return {**DEFAULT_ALTREP_MAP, **{kind: partial(expand, kind, width) for kind, width in widths.items()}}


def _resolved(item: Any) -> Any:
    return item.referenced_object if item.info.type is RObjectType.REF else item


def _pairs(node: Any) -> dict[str, Any]:
    """The items of a pairlist, by name."""
    pairs = {}
    while node is not None and node.info.type is RObjectType.LIST:
        item, rest = node.value
        pairs[_resolved(node.tag).value.value.decode(errors="replace")] = _resolved(item)
        node = rest
    return pairs


def _in_zone(times: Cells, zones: list[Any]) -> Cells:
    """The times in the column's own zone, or in UTC if it names none that is known."""
    with suppress(IndexError, KeyError, ValueError):
        return pd.DatetimeIndex(times, tz="UTC").tz_convert(zones[0] or "UTC")
    return times
