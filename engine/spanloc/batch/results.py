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
    FORMAT,
    HASHES,
    Row,
    Slot,
    added_row,
    cells_of,
    has_plan,
    is_torn,
    row_of,
    slot_of,
)
from spanloc.errors import InputError, SpanlocError
from spanloc.io.delimited import allow_long_cells
from spanloc.io.text import read_bytes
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
    return list(_Contents(Path(path), ()).rows.values())


def with_added_rows(path: Path) -> list[Row]:
    """The sweeps' rows, and then those that a user has added for another solver, with no key."""
    contents = _Contents(path, ())
    added = [row for where, cells in contents.added if (row := added_row(cells, where))]
    return [*contents.rows.values(), *added]


class _Record(NamedTuple):
    cells: list[str]
    """Under our columns, and then the user's."""
    row: Row | None


class _Contents:
    """All that a results file holds, in the separator and decimal mark it was last saved with."""

    def __init__(self, path: Path | None, names: Collection[str]) -> None:
        """`names` are the instances whose row a crash may have torn."""
        self.rows: dict[Slot, Row] = {}
        self.added: list[tuple[str, list[str]]] = []
        """The user's own lines, each with where it is."""
        self.header, self.separator, self.decimal, self.start = _OURS, ",", ".", ""
        self.appendable = self.outdated = False
        self._lines: list[_Record | None] = []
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
        if records and not ended and is_torn(header, last, names):
            records.pop()
        for number, given in records:
            cells = [given[k] if k is not None and k < len(given) else "" for k in places]
            where = f"{path}, line {number}"
            line = _Record(cells + given[len(header) :], row_of(cells, where))
            if line.row is None:
                self.added.append((where, cells))
            if line.row and "," in cells[_OURS.index("seconds")]:
                self.decimal = ","
            self.put(line, solved_now=False)

    def put(self, line: _Record, solved_now: bool) -> None:
        if line.row is not None:
            slot = slot_of(line.row)
            self._drop_unread(line.row)
            if slot not in self.rows:
                self.rows[slot], self._place[slot] = line.row, len(self._lines)
            elif solved_now or _may_replace(line.row, self.rows[slot]):
                old = self._lines[self._place[slot]]
                if old and not any(line.cells[len(COLUMNS) :]):  # the user's notes move along
                    line = _Record(line.cells[: len(COLUMNS)] + old.cells[len(COLUMNS) :], line.row)
                self._lines[self._place[slot]], self.outdated = None, True
                del self.rows[slot]
                return self.put(line, solved_now)
        self._lines.append(line)

    def _drop_unread(self, row: Row) -> None:
        """A file that could not be read had no p of its own, so its error is in another slot."""
        slot = slot_of(row | {"p": None}) if row["p"] is not None and has_plan(row) else ()
        if slot in self.rows and not has_plan(self.rows[slot]):
            self._lines[self._place[slot]], self.outdated = None, True
            del self.rows[slot]

    def renew(self, row: Row) -> bool:
        """If the row is here already but for its hashes, put those in and return True."""
        old = self.rows.get(slot := slot_of(row))
        if old is None or row != old | {name: row[name] for name in HASHES}:
            return False
        line = self._lines[self._place[slot]]
        assert line is not None
        for name in HASHES:
            line.cells[_OURS.index(name)] = row[name] or ""
        self.rows[slot], self.outdated = row, self.outdated or row != old
        return True

    def encoded(self, records: Iterable[list[str]]) -> bytes:
        return _as_text(records, self.separator).encode("utf-8", "surrogateescape")

    def whole(self) -> bytes:
        records = [self.header, *(line.cells for line in self._lines if line)]
        return self.start.encode() + self.encoded(records)


def _may_replace(new: Row, old: Row) -> bool:
    """Whether a sweep could have solved the old row again. If not, the new is the user's copy."""
    read_otherwise = new["input_hash"] != old["input_hash"] and new["format"] == FORMAT
    return not has_plan(old) or read_otherwise or any(new[x] != old[x] for x in ("key", "shared"))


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
        self._contents = _Contents(self._path if self._path.exists() else None, self._names)
        self.rows = self._contents.rows
        if not (self.rows or self._contents.appendable):
            self._rewrite()
        self._file = open(self._path, "ab", buffering=0)  # noqa: SIM115 (closed in __exit__)

    def add(self, rows: list[Row]) -> None:
        contents = self._contents
        if not (rows := [row for row in rows if not contents.renew(row)]):
            return
        blanks = [""] * (len(contents.header) - len(COLUMNS))
        lines = [_Record(cells_of(row, contents.decimal) + blanks, row) for row in rows]
        data = contents.encoded(line.cells for line in lines)
        try:
            if not contents.appendable:  # only now, so that a finished file is left as it is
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
            contents.put(line, solved_now=True)

    def __exit__(self, kind: type[BaseException] | None, *details: object) -> None:
        try:
            if not self._file.closed:
                with self._file:
                    os.fsync(self._file.fileno())
            if self._contents.outdated and kind is None:  # else the next run does it
                self._rewrite()
        except OSError as error:
            raise CannotWrite(f"{self._path}: {error.strerror}; run again to finish") from None
        finally:
            self._lock.release()

    def _rewrite(self) -> None:
        write_whole(self._path, self._contents.whole())
        self._contents.appendable, self._contents.outdated = True, False
