"""Blocks of rows as bytes, which follow each other in a spool, and the file that a full spool becomes."""

import re
from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from closedform.runtime.errors import ModelError
from closedform.runtime.studies.rows import Column

_TYPES = {float: pa.float64(), str: pa.string(), bool: pa.bool_()}
_GROUP_BYTES = 16_000_000
_FORMULA, _NEEDS_QUOTES = re.compile(r"\s*[-+=@]|[\t\r]"), re.compile(r'[",\r\n]')


class Format(ABC):
    def __init__(self, kinds: Mapping[str, type]) -> None:
        self.kinds = dict(kinds)

    @property
    def heading(self) -> bytes:
        """What stands before the first block."""
        return b""

    def _table(self, columns: Iterable[Column]) -> Any:
        """NaN and an empty text are missing values."""
        arrays = []
        for column, kind in zip(columns, self.kinds.values(), strict=True):
            array = pa.array(column, _TYPES[kind], mask=np.isnan(column) if kind is float else None)
            arrays.append(pc.if_else(pc.equal(array, ""), None, array) if kind is str else array)
        return pa.table(arrays, names=list(self.kinds))

    @abstractmethod
    def encode(self, columns: Iterable[Column]) -> bytes: ...

    @abstractmethod
    def finish(self, spool: Path) -> Path:
        """The complete file, in the spool's folder."""


class Csv(Format):
    """Arrow's own writer would quote every text, and leave formulas as they are."""

    @property
    def heading(self) -> bytes:
        return (",".join(map(_as_text, self.kinds)) + "\n").encode()

    def encode(self, columns: Iterable[Column]) -> bytes:
        cells = [_cells(column.combine_chunks()) for column in self._table(columns).columns]
        cells[-1] = pc.binary_join_element_wise(cells[-1], "\n", "", null_handling="replace")
        lines = pc.binary_join_element_wise(*cells, ",", null_handling="replace")
        return lines.buffers()[2][: pc.sum(pc.binary_length(lines)).as_py()].to_pybytes()

    def finish(self, spool: Path) -> Path:
        return spool


def _cells(column: Any) -> Any:
    """A float becomes the shortest decimal that reads back as the same float."""
    if column.type != pa.string():
        return column.cast(pa.string())
    coded = column.dictionary_encode()
    return pa.array(map(_as_text, coded.dictionary.to_pylist()), pa.string()).take(coded.indices)


def _as_text(word: str) -> str:
    """A spreadsheet would take a label such as =A1 or a regime such as -x = 1 for a formula."""
    word = f"'{word}" if _FORMULA.match(word) else word
    return '"' + word.replace('"', '""') + '"' if _NEEDS_QUOTES.search(word) else word


class Parquet(Format):
    """A Parquet file cannot be continued after a kill, so the spool holds Arrow streams until the end."""

    def encode(self, columns: Iterable[Column]) -> bytes:
        table, sink = self._table(columns), pa.BufferOutputStream()
        options = pa.ipc.IpcWriteOptions(compression="lz4", use_threads=False)
        with pa.ipc.new_stream(sink, table.schema, options=options) as stream:
            stream.write_table(table)
        return sink.getvalue().to_pybytes()

    def finish(self, spool: Path) -> Path:
        from pyarrow.parquet import ParquetWriter  # slow to import

        path, schema = spool.with_suffix(".parquet"), pa.schema({key: _TYPES[one] for key, one in self.kinds.items()})
        texts = [name for name, kind in self.kinds.items() if kind is str]
        with ParquetWriter(path, schema, use_dictionary=texts) as writer:
            for group in _row_groups(spool):
                writer.write_table(pa.concat_tables(group))
        return path


def _row_groups(spool: Path) -> Iterator[list[Any]]:
    group, size = [], 0
    with pa.OSFile(str(spool)) as file:
        while file.tell() < file.size():
            group.append(pa.ipc.open_stream(file).read_all())
            size += group[-1].nbytes
            if size >= _GROUP_BYTES or file.tell() == file.size():
                yield group
                group, size = [], 0


def format_of(path: Path | None) -> type[Csv | Parquet]:
    formats: dict[str, type[Csv | Parquet]] = {".csv": Csv, ".parquet": Parquet}
    if path is not None and path.suffix.lower() not in formats:
        raise ModelError(str(path), "a sweep is written as CSV or Parquet", "End the file's name in .csv or .parquet.")
    return formats[path.suffix.lower()] if path else Csv
