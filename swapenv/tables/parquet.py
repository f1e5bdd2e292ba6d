"""A table from a Parquet file. Its rows are numbered as lines below a header on line 1."""

import contextlib
import importlib
import json
import re
import uuid
from collections.abc import Callable, Iterator, Sequence
from datetime import timedelta
from typing import Any

import numpy as np

from swapenv.core import source as sources
from swapenv.core.source import library, too_large, unpacking
from swapenv.tables.columns import Coder, Column, NoTableError, Reading, Table
from swapenv.tables.header import Header
from swapenv.tables.text_table import SAMPLE_ROWS
from swapenv.tables.values import tidy

MAX_CELLS = 2**25  # of the wanted columns. A few bytes can stand for any number of rows.
_BATCH = 2**16
_DATE_NAME = re.compile("date|time|day|year|month", re.IGNORECASE)


def is_parquet(data: bytes) -> bool:
    return data.startswith(b"PAR1") and b"\0" in data


def read_parquet(source: str, data: bytes, names: Sequence[str], reading: Reading) -> Table:
    file, notes = _File(source, data), list[str]()
    header = Header([tidy(field.name) for field in file.fields])
    for name in names:
        if not header.matches(name):
            raise header.lacks(source, name)
    indexes = header.indexes(source, names)
    if file.rows * len(indexes) > MAX_CELLS:
        raise ValueError(
            f"{source} has {file.rows * len(indexes):,} cells in these columns, over the limit of "
            f"{MAX_CELLS:,}. Save only the rows that you need."
        )
    wanted = reading.line_range or range(file.rows + 2)
    lines = np.arange(max(wanted.start, 2), min(wanted.stop, file.rows + 2))
    if len(lines) == 0:
        raise NoTableError(f"{source} has no rows to read. Add the outcomes.")

    def column(index: int, lines: Any) -> Column:
        coder = file.cells(index, lines - 2)
        mark = reading.decimal if file.is_text(index) else "."
        name = header.names[index]
        return Column(source, name, index, coder.spellings, coder.codes, lines, notes, mark=mark)

    def sampled() -> Iterator[Column]:
        for index in filter(file.may_hold_dates, range(len(header.names))):
            yield column(index, lines[:: len(lines) // SAMPLE_ROWS or 1])

    def whole_rows() -> Iterator[list[str]]:
        if file.rows * len(header.names) > MAX_CELLS:
            raise ValueError(
                f"{source} has over {MAX_CELLS:,} cells. Save only those that you need."
            )
        coders = [file.cells(index, lines - 2, is_copy=True) for index in range(len(header.names))]
        yield list(header.names)  # only now, so that a flaw shows before any work is done
        yield from map(
            list, zip(*(map(x.spellings.__getitem__, x.codes) for x in coders), strict=True)
        )

    return Table([column(index, lines) for index in indexes], sampled, whole_rows)


class _File:
    def __init__(self, source: str, data: bytes) -> None:
        parquet = library("pyarrow.parquet", source, "a Parquet file")
        self._source, self._arrow = source, library("pyarrow", source, "a Parquet file")
        with unpacking(source):
            metadata = parquet.read_metadata(buffer := self._arrow.py_buffer(data))
            self.fields = list(metadata.schema.to_arrow_schema())
            # Text stays coded, or one long cell that recurs could fill the memory.
            texts = [each.name for n, each in enumerate(self.fields) if self.is_text(n)]
            self._file = parquet.ParquetFile(buffer, read_dictionary=texts)
        self.rows: int = metadata.num_rows

    def is_text(self, index: int) -> bool:
        return bool(re.match(r"(large_)?(string|binary)|dictionary", str(self.fields[index].type)))

    def may_hold_dates(self, index: int) -> bool:
        field, types = self.fields[index], self._arrow.types
        is_named = _DATE_NAME.search(field.name) and not types.is_nested(field.type)
        is_small = self._size(field.name) <= sources.MAX_BYTES
        return is_small and bool(
            types.is_date(field.type) or types.is_timestamp(field.type) or is_named
        )

    def cells(self, index: int, rows: Any, is_copy: bool = False) -> Coder:
        """The text of these `rows`, which are in order: to be read, or else to be written again."""
        field, coder, start = self.fields[index], Coder(str if is_copy else tidy), 0
        if self._arrow.types.is_nested(field.type) and not is_copy:
            raise ValueError(
                f"{self._source}, column {field.name!r}: its cells are of the type {field.type}. "
                "Save each number in a column of its own."
            )
        if self._size(field.name) > sources.MAX_BYTES:
            raise too_large(self._source)
        spell = self._speller(index, is_copy)
        with unpacking(self._source):
            for batch in self._file.iter_batches(_BATCH, columns=[field.name]):
                first, stop = rows.searchsorted([start, start + len(batch)])
                cells = batch.column(0).take(rows[first:stop] - start)
                coder.add(self._texts(getattr(cells, "storage", cells), spell))
                start += len(batch)
            if start != self.rows:
                raise ValueError("its rows do not match its index")
        return coder

    def _texts(self, cells: Any, spell: Callable[[Any], str] | None) -> list[str]:
        if spell is None:
            # Arrow is far faster than Python, but cannot spell every type, nor every byte.
            with contextlib.suppress(self._arrow.ArrowInvalid, NotImplementedError):
                return self._cast(cells.cast("float32") if cells.type == "halffloat" else cells)
        return ["" if each is None else (spell or _text)(each) for each in cells.to_pylist()]

    def _cast(self, cells: Any) -> list[str]:
        coded = cells.dictionary_encode()
        # A null has no code. It takes that of an empty cell, added last.
        codes = coded.indices.cast("int64").fill_null(len(coded.dictionary)).to_numpy()
        used, codes = np.unique(codes, return_inverse=True)
        texts = coded.dictionary.take(used[used < len(coded.dictionary)]).cast("string")
        return list(np.array([*texts.to_pylist(), ""], object)[codes])

    def _speller(self, index: int, is_copy: bool) -> Callable[[Any], str] | None:
        """For the types whose bare values would mislead, as 600 does for January 2020."""
        field = self.fields[index]
        marks = field.metadata or {}
        name = getattr(field.type, "extension_name", marks.get(b"ARROW:extension:name", b""))
        if name in ("pandas.period", b"pandas.period"):
            freq = getattr(field.type, "freq", None)
            freq = freq or json.loads(marks[b"ARROW:extension:metadata"])["freq"]
            pandas = _pandas(self._source, field.name)
            # A week is written as its first day, a slash and its last. The first is a date.
            parts = slice(None if is_copy else 1)
            return lambda n: "/".join(str(pandas.Period(ordinal=n, freq=freq)).split("/")[parts])
        is_bytes = self._arrow.types.is_fixed_size_binary(field.type)
        if name == "arrow.uuid" or (is_bytes and self._is_uuid(field.name)):
            return lambda data: str(uuid.UUID(bytes=data))
        return _text if is_copy and self._arrow.types.is_duration(field.type) else None

    def _is_uuid(self, name: str) -> bool:
        return any(x.path == name and x.logical_type.type == "UUID" for x in self._file.schema)

    def _size(self, name: str) -> int:
        groups = map(self._file.metadata.row_group, range(self._file.num_row_groups))
        chunks = (group.column(n) for group in groups for n in range(group.num_columns))
        own = (each for each in chunks if f"{each.path_in_schema}.".startswith(f"{name}."))
        return sum(each.total_uncompressed_size for each in own)


def _text(value: object) -> str:
    if isinstance(value, list | dict):
        return json.dumps(value, default=_text, ensure_ascii=False)
    if isinstance(value, timedelta):  # as ISO 8601 has it, which pandas reads
        days, seconds = divmod(abs(value).total_seconds(), 86_400)
        clock = f"{seconds // 3600:.0f}H{seconds % 3600 // 60:.0f}M{round(seconds % 60, 6):f}"
        return f"{'-' * (value.days < 0)}P{days:.0f}DT{clock.rstrip('0').rstrip('.')}S"
    if isinstance(value, bytes):
        return value.decode("utf-8", "backslashreplace")
    return str(value)


def _pandas(source: str, column: str) -> Any:
    try:
        return importlib.import_module("pandas")
    except ImportError:
        raise ValueError(
            f"{source}, column {column!r}: only pandas can read its periods. Run pip install "
            "pandas, or save them as dates."
        ) from None
