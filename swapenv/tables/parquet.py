"""A table from a Parquet file. Its rows are numbered as lines below a header on line 1."""

import contextlib
import io
import json
from collections.abc import Sequence
from datetime import timedelta
from typing import Any

import numpy as np

from swapenv.core import source as sources
from swapenv.core.source import TooLargeError, library, unpacking
from swapenv.tables.columns import MAX_CELLS, Columns, Table, check_size
from swapenv.tables.header import NoTableError, find_columns
from swapenv.tables.reading import Reading
from swapenv.tables.values import tidy

MAX_WANTED_CELLS = 2**25  # a few bytes can stand for any number of rows


def read_parquet(source: str, data: bytes, reading: Reading, names: Sequence[str]) -> Columns:
    import pandas as pd

    parquet = library("pyarrow.parquet", source, "a Parquet file")
    with unpacking(source):
        metadata = parquet.read_metadata(io.BytesIO(data))
    check_size(source, metadata.num_rows * len(names), MAX_WANTED_CELLS)
    check_size(source, metadata.num_rows * metadata.num_columns, MAX_CELLS)
    groups = map(metadata.row_group, range(metadata.num_row_groups))
    if sum(group.total_byte_size for group in groups) > sources.MAX_BYTES:
        raise TooLargeError(source)
    with unpacking(source):
        # Text stays coded, or one long cell that recurs could fill the memory.
        texts = [each.name for each in metadata.schema if each.logical_type.type == "STRING"]
        frame = pd.read_parquet(io.BytesIO(data), dtype_backend="pyarrow", read_dictionary=texts)
        is_counted = isinstance(frame.index, pd.RangeIndex) and frame.index.name is None
        frame = frame.reset_index(drop=is_counted, allow_duplicates=True)
    header = [tidy(str(name)) for name in frame.columns]
    frame = frame.set_axis(range(len(header)), axis=1).set_axis(range(2, len(frame) + 2))
    cells = frame.loc[reading.line_range.start : reading.line_range.stop - 1]
    if cells.empty:
        raise NoTableError(f"{source} has no rows to read. Add the outcomes.")

    def spell(column: Any, is_copy: bool) -> Any:
        with unpacking(source):
            return _texts(column, is_copy)

    table = Table(source, header, cells, reading, spell=spell)
    places = find_columns(source, 1, header, names)
    return {name: table.column(index) for name, index in places.items()}


def _texts(column: Any, is_copy: bool) -> Any:
    """A column as text, in Arrow's spelling, by which stored states know their keys."""
    import pandas as pd
    import pyarrow as pa

    cells = pa.table({"cells": pa.array(column)}).column(0).combine_chunks()
    if pa.types.is_dictionary(cells.type):
        words = _texts(pd.Series(pd.arrays.ArrowExtensionArray(cells.dictionary)), is_copy)
        return np.append(words, "")[cells.indices.cast("int64").fill_null(-1)]
    extension = getattr(cells.type, "extension_name", None)
    if extension == "pandas.period":  # whose bare values would mislead, as 600 does for 2020-01
        periods = pd.Series(cells.type.to_pandas_dtype().__from_arrow__(cells))
        return periods.astype(str).mask(periods.isna(), "")
    if not (extension or (is_copy and pa.types.is_duration(cells.type))):
        with contextlib.suppress(pa.ArrowInvalid, NotImplementedError):
            plain = cells.cast("float32") if cells.type == "halffloat" else cells
            return plain.cast("string").fill_null("").to_numpy(zero_copy_only=False)
    return np.array([*map(_text, cells.to_pylist())], object)


def _text(value: Any) -> str:
    import pandas as pd

    if isinstance(value, list | dict):
        return json.dumps(value, default=_text, ensure_ascii=False)
    if isinstance(value, timedelta):
        return "-" * (value.days < 0) + pd.Timedelta(abs(value)).isoformat()
    if isinstance(value, bytes):
        return value.decode("utf-8", "backslashreplace")
    return "" if value is None else str(value)
