"""The results file of a sweep: CSV with one row per solve, and whatever the user has added.

Rows are only ever appended, so a crash can tear only the last. Outdated rows are removed, and a
file of an older format gains its columns, by replacing the file in one step.
"""

import csv
import io
import os
import re
import time
from collections.abc import Collection, Iterable
from pathlib import Path
from typing import NamedTuple

from filelock import FileLock, Timeout

from spanloc.batch.rows import (
    COLUMNS,
    FIRST_COLUMNS,
    NewerFormat,
    Row,
    Slot,
    cells_of,
    has_plan,
    row_of,
    slot_of,
    unescaped,
)
from spanloc.errors import InputError, SpanlocError
from spanloc.io.tables.delimited import allow_long_cells
from spanloc.io.text import read_bytes
from spanloc.model.problems import PROBLEMS
from spanloc.runtime.files import write_whole

_SYNC_SECONDS = 1.0
_BOM = "\ufeff"
_OURS = list(COLUMNS)


class CannotWrite(SpanlocError):
    """The results file would take no more."""


def as_table(rows: Iterable[Row]) -> str:
    return _as_text([_OURS, *map(cells_of, rows)], ",")


def _as_text(records: Iterable[list[str]], separator: str) -> str:
    text = io.StringIO()
    csv.writer(text, delimiter=separator).writerows(records)
    return text.getvalue()


def _separator(text: str) -> str | None:
    """That of a results file, or None if the text does not start with the header of one."""
    line = re.split(r"[\r\n\0]", text.removeprefix(_BOM)[:4096], maxsplit=1)[0]
    for mark in ",;\t":
        if {"instance", "problem", "objective", "key"} <= {*line.replace('"', "").split(mark)}:
            return mark
    return None


def is_results_file(path: Path) -> bool:
    return _separator(read_bytes(path, 4096).decode("utf-8", "replace")) is not None


def read_results(path: str | os.PathLike[str]) -> list[Row]:
    """The rows of a sweep's results file, as `sweep` returns them. It may still be running.

    Rows and columns that were added by hand are left out.
    """
    return list(_Sheet(Path(path), ()).rows.values())


class _Line(NamedTuple):
    cells: list[str]
    """Under our columns, and then the user's."""
    row: Row | None


class _Sheet:
    """All that a results file holds, in the separator and decimal mark it was last saved with."""

    def __init__(self, path: Path | None, names: Collection[str]) -> None:
        """`names` are the instances whose row a crash may have torn."""
        self.rows: dict[Slot, Row] = {}
        self.header, self.separator, self.decimal, self.start = _OURS, ",", ".", ""
        self.appendable = self.outdated = False
        self._lines: list[_Line | None] = []
        self._place: dict[Slot, int] = {}
        if path is not None:
            self._parse(path, names)

    def _parse(self, path: Path, names: Collection[str]) -> None:
        data = read_bytes(path)
        padded = self.outdated = data.endswith(b"\0")  # as a power cut can leave a file
        text = data.decode("utf-8", "surrogateescape").rstrip("\0")
        self.start, text = _BOM * text.startswith(_BOM), text.removeprefix(_BOM)
        if ",".join(COLUMNS).startswith(text.rstrip("\r\n")):
            return
        if (separator := _separator(text)) is None:
            raise InputError(f"{path}: this is not a spanloc results file, so it is left alone")
        allow_long_cells()
        # The mark is a record of its own only if the last line was ended, outside any quotes.
        reader = csv.reader(io.StringIO(text + "$", newline=""), delimiter=separator)
        *records, (end, last) = [(reader.line_num, cells) for cells in reader]
        last[-1] = last[-1][:-1]
        ended = last == [""] and text.endswith(("\r", "\n"))
        (_, header), *records = records if ended else [*records, (end, last)]
        if lost := [x for x in COLUMNS if header.count(x) not in (1, x in FIRST_COLUMNS)]:
            raise InputError(
                f"{path}: its column {lost[0]} is missing or repeated, so it is left alone"
            )
        places: list[int | None] = [header.index(x) if x in header else None for x in COLUMNS]
        places += [k for k, x in enumerate(header) if x not in COLUMNS]
        self.header = _OURS + [x for x in header if x not in COLUMNS]
        self.separator, self.appendable = separator, ended and not padded and header == self.header
        if records and not ended and _is_torn(header, last, names):
            records.pop()
        for number, given in records:
            cells = [given[k] if k is not None and k < len(given) else "" for k in places]
            line = _line(cells + given[len(header) :], f"{path}, line {number}")
            if line.row and "," in cells[_OURS.index("seconds")]:
                self.decimal = ","
            self.put(line, solved_now=False)

    def put(self, line: _Line, solved_now: bool) -> None:
        if line.row is not None:
            slot = slot_of(line.row)
            if slot not in self.rows:
                self.rows[slot], self._place[slot] = line.row, len(self._lines)
            elif solved_now or _may_replace(line.row, self.rows[slot]):
                old = self._lines[self._place[slot]]
                if old and not any(line.cells[len(COLUMNS) :]):  # the user's notes move along
                    line = _Line(line.cells[: len(COLUMNS)] + old.cells[len(COLUMNS) :], line.row)
                self._lines[self._place[slot]], self.outdated = None, True
                del self.rows[slot]
                return self.put(line, solved_now)
        self._lines.append(line)

    def encoded(self, records: Iterable[list[str]]) -> bytes:
        return _as_text(records, self.separator).encode("utf-8", "surrogateescape")

    def whole(self) -> bytes:
        records = [self.header, *(line.cells for line in self._lines if line)]
        return self.start.encode() + self.encoded(records)


def _line(cells: list[str], where: str) -> _Line:
    try:
        return _Line(cells, row_of(dict(zip(COLUMNS, cells))))
    except NewerFormat as error:
        raise InputError(f"{where}: {error}") from None
    except (ValueError, RecursionError) as error:
        raise InputError(
            f"{where}: the row is damaged ({error}); mend or delete that line"
        ) from None


def _is_torn(header: list[str], cells: list[str], names: Collection[str]) -> bool:
    """Whether a last line with no ending is the start of a sweep's row, and not the user's own."""
    named = dict(zip(header, cells))
    if header[: len(FIRST_COLUMNS)] != list(FIRST_COLUMNS) or named.get("shared"):
        return False
    if re.fullmatch(r"k[0-9a-f]{24}", named.get("key", "")):
        return not named.get("format", "").startswith("1")
    if len(cells) == 1:
        start = os.fsencode(unescaped(cells[0]))  # the tear may be inside a letter
        return any(os.fsencode(name).startswith(start) for name in names)
    begun = any(x.startswith(cells[1]) if len(cells) == 2 else x == cells[1] for x in PROBLEMS)
    return begun and len(cells) < len(FIRST_COLUMNS) and unescaped(cells[0]) in names


def _may_replace(new: Row, old: Row) -> bool:
    """Whether a sweep could have solved the old row again. If not, the new is the user's copy."""
    return not has_plan(old) or any(new[x] != old[x] for x in ("key", "shared"))


class ResultsFile:
    """An open results file, locked against other sweeps. `rows` has the newest row of each slot."""

    def __init__(self, path: str | os.PathLike[str], names: Collection[str] = ()) -> None:
        self._path = Path(os.path.realpath(os.path.expanduser(path)))
        self._lock = FileLock(self._path.parent / f".{self._path.name}.lock", timeout=0)
        self._names = names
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
        self._sheet = _Sheet(self._path if self._path.exists() else None, self._names)
        self.rows = self._sheet.rows
        if not (self.rows or self._sheet.appendable):
            self._rewrite()
        self._file = open(self._path, "ab", buffering=0)  # noqa: SIM115 (closed in __exit__)

    def add(self, rows: list[Row]) -> None:
        sheet = self._sheet
        blanks = [""] * (len(sheet.header) - len(COLUMNS))
        lines = [_Line(cells_of(row, sheet.decimal) + blanks, row) for row in rows]
        data = sheet.encoded(line.cells for line in lines)
        try:
            if not sheet.appendable:  # only now, so that a finished file is left as it is
                self._file.close()
                self._rewrite()
                self._file = open(self._path, "ab", buffering=0)  # noqa: SIM115
            while data:
                data = data[self._file.write(data) :]
            if time.monotonic() > self._synced + _SYNC_SECONDS:
                os.fsync(self._file.fileno())
                self._synced = time.monotonic()
        except OSError as error:
            raise CannotWrite(
                f"{self._path}: {error.strerror}; the rows so far are kept, so run again to resume"
            ) from None
        for line in lines:
            sheet.put(line, solved_now=True)

    def __exit__(self, kind: type[BaseException] | None, *details: object) -> None:
        try:
            if not self._file.closed:
                with self._file:
                    os.fsync(self._file.fileno())
            if self._sheet.outdated and kind is None:  # else the next run does it
                self._rewrite()
        except OSError as error:
            raise CannotWrite(f"{self._path}: {error.strerror}; run again to finish") from None
        finally:
            self._lock.release()

    def _rewrite(self) -> None:
        write_whole(self._path, self._sheet.whole())
        self._sheet.appendable, self._sheet.outdated = True, False
