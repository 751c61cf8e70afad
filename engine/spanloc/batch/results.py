"""The results file of a sweep, format 1 (see docs/bulk.md): CSV with one row per solve.

Rows are only ever appended, each ending in its `format` cell, so a crash can tear only the last.
Outdated rows are removed at the end, by replacing the file in one step.
"""

import csv
import io
import json
import os
import time
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from spanloc.errors import InputError, SpanlocError
from spanloc.io.tables.delimited import allow_long_cells
from spanloc.io.text import read_bytes
from spanloc.runtime.files import as_text_cell, from_text_cell, write_whole

FORMAT = 1
Row = dict[str, Any]


def _number(cell: str) -> float:
    return int(cell) if cell.isdigit() else float(cell)


COLUMNS: dict[str, Callable[[str], Any]] = {
    "instance": from_text_cell,
    "problem": str,
    "p": int,
    "radius": float,
    "objective": _number,
    "bound": _number,
    "gap": float,
    "status": str,
    "method": str,
    "seconds": float,
    "facilities": json.loads,
    "options": str,
    "warning": from_text_cell,
    "error": from_text_cell,
    "key": str,
    "format": int,
}
"""Each column, with how its cell is read. An empty cell is None."""

HEADER = ",".join(COLUMNS) + "\n"
_SYNC_SECONDS = 1.0


class CannotWrite(SpanlocError):
    """The results file would take no more."""


def slot_of(row: Row) -> tuple[Any, ...]:
    """What a row answers. A newer row in the same slot replaces the older."""
    return row["instance"], row["problem"], row["p"], row["radius"], row["options"]


def as_lines(rows: Iterable[Row]) -> str:
    text = io.StringIO()
    csv.writer(text).writerows([_cell(name, row[name]) for name in COLUMNS] for row in rows)
    return text.getvalue()


def _cell(name: str, value: Any) -> Any:
    if value is None:
        return ""
    if name == "facilities":
        return json.dumps(value, ensure_ascii=False)
    return as_text_cell(value) if COLUMNS[name] is from_text_cell else value


def is_results_file(path: Path) -> bool:
    return read_bytes(path, 200).removeprefix(b"\xef\xbb\xbf").startswith(HEADER[:-1].encode())


def read_results(path: str | os.PathLike[str]) -> list[Row]:
    """The rows of a sweep's results file, as `sweep` returns them. It may still be running."""
    return list({slot_of(row): row for row in _parse(Path(path))[0]}.values())


def _parse(path: Path) -> tuple[list[Row], bool]:
    """The whole rows of the file, and whether it ends cleanly after them."""
    text = read_bytes(path).decode("utf-8-sig", "surrogateescape")
    if HEADER.startswith(text.rstrip("\0\r\n")):
        return [], False
    if not is_results_file(path):
        raise InputError(f"{path}: this is not a spanloc results file, so it is left alone")
    allow_long_cells()
    reader = csv.reader(io.StringIO(text.rstrip("\0"), newline=""))
    records = [(reader.line_num, cells) for cells in reader if cells]
    if records[0][1] != list(COLUMNS):
        raise InputError(f"{path}: its columns have been changed, so it is left alone")
    last = records[-1][1]
    torn = len(last) < len(COLUMNS) or not last[-1]
    rows = [_row(path, *record) for record in records[1 : -1 if torn else None]]
    return rows, not torn and text.endswith("\n")


def _row(path: Path, line: int, cells: list[str]) -> Row:
    if len(cells) == len(COLUMNS) and cells[-1].isdigit() and int(cells[-1]) > FORMAT:
        raise InputError(f"{path}, line {line}: format {cells[-1]} needs a newer spanloc")
    try:
        pairs = zip(COLUMNS.items(), cells, strict=True)
        return {name: read(cell) if cell else None for (name, read), cell in pairs}
    except (ValueError, RecursionError) as error:
        raise InputError(
            f"{path}, line {line}: the row is damaged ({error}); mend or delete that line"
        ) from None


class ResultsFile:
    """An open results file, locked against other sweeps. `rows` has the newest row of each slot."""

    def __init__(self, path: str | os.PathLike[str]) -> None:
        self._path = Path(os.path.realpath(os.path.expanduser(path)))
        self._lock = FileLock(self._path.parent / f".{self._path.name}.lock", timeout=0)
        self.rows: dict[tuple[Any, ...], Row] = {}
        self._outdated = False
        self._synced = 0.0

    def __enter__(self) -> "ResultsFile":
        if not self._path.parent.is_dir():
            raise InputError(f"{self._path}: its folder does not exist")
        if self._path.exists() and not self._path.is_file():
            raise InputError(f"{self._path}: the results must go to a regular file")
        try:
            self._lock.acquire()
            self._open()
        except Timeout:
            raise InputError(f"{self._path}: another sweep is writing to this file") from None
        except BaseException as error:
            self._lock.release()
            if isinstance(error, OSError):
                raise InputError(f"{self._path}: {error.strerror}") from None
            raise
        return self

    def _open(self) -> None:
        rows, clean = _parse(self._path) if self._path.exists() else ([], False)
        self.rows = {slot_of(row): row for row in rows}
        if not clean or len(rows) > len(self.rows):
            self._rewrite()
        self._file = open(self._path, "ab", buffering=0)  # noqa: SIM115 (closed in __exit__)

    def add(self, rows: list[Row]) -> None:
        data = as_lines(rows).encode("utf-8", "surrogateescape")
        try:
            while data:
                data = data[self._file.write(data) :]
            if time.monotonic() > self._synced + _SYNC_SECONDS:
                os.fsync(self._file.fileno())
                self._synced = time.monotonic()
        except OSError as error:
            raise CannotWrite(
                f"{self._path}: {error.strerror}; the rows so far are kept, so run again to resume"
            ) from None
        for row in rows:
            self._outdated |= self.rows.pop(slot_of(row), None) is not None
            self.rows[slot_of(row)] = row

    def __exit__(self, kind: type[BaseException] | None, *details: object) -> None:
        try:
            with self._file:
                os.fsync(self._file.fileno())
            if self._outdated and kind is None:  # else the next run does it
                self._rewrite()
        except OSError as error:
            raise CannotWrite(f"{self._path}: {error.strerror}; run again to finish") from None
        finally:
            self._lock.release()

    def _rewrite(self) -> None:
        text = HEADER.replace("\n", "\r\n") + as_lines(self.rows.values())
        write_whole(self._path, text.encode("utf-8", "surrogateescape"))
