"""Opening a user's file as text, however it was saved."""

import codecs
import json
import unicodedata
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from spanloc.errors import InputError, SpanlocError

_BYTE_ORDER_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
]


def read_bytes(path: Path, most: int = -1) -> bytes:
    try:
        with open(path, "rb") as file:
            return file.read(most)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror or error}") from None


def read_text(path: Path) -> str:
    """The file's text with plain line ends. It may be UTF-8, UTF-16 or Windows-1252."""
    try:
        text = decode(read_bytes(path))
    except UnicodeDecodeError as error:
        raise InputError(f"{path}: byte {error.start:,} is not {error.encoding} text") from None
    if "\0" in text:
        raise InputError(f"{path}: this is not a text file")
    if not text or text.isspace():
        raise InputError(f"{path}: the file is empty")
    if "\r" in text:
        text = text.replace("\r\n", "\n").replace("\r", "\n")
    return text if text.isascii() else unicodedata.normalize("NFC", text)


def decode(data: bytes, errors: str = "strict") -> str:
    for mark, encoding in _BYTE_ORDER_MARKS:
        if data.startswith(mark):
            return data.decode(encoding, errors).lstrip("\ufeff")
    if data[:4].count(0) == 2 and data[0:1] != data[1:2]:  # UTF-16 without its mark
        return data.decode("utf-16-le" if data[0] else "utf-16-be", errors)
    try:
        return data.decode("utf-8")
    except UnicodeDecodeError:
        return data.decode("cp1252", errors)


def parse_json(source: object, text: str) -> Any:
    """Plain JSON: nothing that it names is ever imported or run."""
    try:
        return json.loads(text)
    except json.JSONDecodeError as error:
        cause = error.msg.removesuffix(" at").removesuffix(" starting")
        problem = f"{source}, line {error.lineno}: broken or cut-off JSON: {cause}"
    except (RecursionError, ValueError):
        problem = f"{source}: the JSON is nested too deeply, or a number is too long"
    raise InputError(problem)


@contextmanager
def blamed_on(source: object, kind: str) -> Iterator[None]:
    """Turn what a parser raises on a malformed file into one line that names the file."""
    try:
        yield
    except InputError as error:
        if str(error).startswith(str(source)):
            raise
        raise InputError(f"{source}: {error}") from None
    except (SpanlocError, MemoryError):
        raise
    except Exception as error:
        detail = " ".join(f"{type(error).__name__}: {error}".split())[:200]
        raise InputError(f"{source}: this is not a sound {kind} file ({detail})") from None
