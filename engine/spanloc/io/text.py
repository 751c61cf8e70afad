"""Opening a user's file, gzipped or not, as bytes, text, JSON or XML."""

import codecs
import gzip
import json
import math
import unicodedata
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any
from xml.parsers import expat

import charset_normalizer

from spanloc.errors import InputError, SpanlocError, quote, warn

USUAL_ENCODINGS = ["utf_8", "utf_32", "utf_16", "cp1252"]
"""The first that fits counts. No guess can tell further code pages apart, so users name those."""

MOST_EXPANSION = 200
"""How many times its own size an archive may unpack to."""

DEEPEST = 100
"""How deep XML and GML may nest."""

GZIP = b"\x1f\x8b"

_NAME_IT = "name its encoding with encoding= or --encoding"
_NOT_ASCII = bytes([0, *range(128, 256)])


def stored_bytes(path: Path, most: int = -1) -> bytes:
    try:
        with open(path, "rb") as file:
            return file.read(most)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror or error}") from None


def read_bytes(path: Path, most: int = -1) -> bytes:
    """The content, which for a gzipped file is what it unpacks to."""
    if not (data := stored_bytes(path, most)).startswith(GZIP):
        return data
    limit = MOST_EXPANSION * path.stat().st_size + (1 << 20)
    try:
        with gzip.open(path) as file:
            data = file.read(limit + 1 if most < 0 else most)
    except (OSError, EOFError, zlib.error) as error:
        raise InputError(f"{path}: the gzipped file is broken or cut off ({error})") from None
    if len(data) > limit:
        raise InputError(f"{path}: it unpacks to over {MOST_EXPANSION} times its size")
    return data


def ascii_in(data: bytes) -> bytes:
    """Only the ASCII bytes, among which a keyword can be sought without knowing the encoding."""
    return data.translate(None, _NOT_ASCII)


def codec_name(encoding: str) -> str:
    """Python's own name for an encoding that the user gave."""
    try:
        return codecs.lookup(encoding).name.removesuffix("-sig")
    except (LookupError, TypeError, ValueError):
        examples = "give a name such as utf-8, cp1250 or cp1251"
        raise InputError(f"the encoding {quote(encoding)} is not known; {examples}") from None


def read_text(path: Path, encoding: str | None = None) -> str:
    return as_text(path, read_bytes(path), encoding)


def as_text(path: Path, data: bytes, encoding: str | None) -> str:
    """A file's text with plain line ends, in the given encoding or else one of the usual ones."""
    allowed = USUAL_ENCODINGS if encoding is None else [codec_name(encoding)]
    # A table is no prose, so no reading is refused for looking like noise.
    fitting = charset_normalizer.from_bytes(
        data, steps=1, cp_isolation=allowed, threshold=math.inf, preemptive_behaviour=False
    )
    match = min(fitting, key=lambda x: x.encoding == "cp1252", default=None)
    if match is None:
        tried = encoding or "UTF-8, UTF-16 or Windows-1252"
        raise InputError(f"{path}: this is not {tried} text; {_NAME_IT}")
    text = str(match).lstrip("\ufeff")
    if "\0" in text:
        raise InputError(f"{path}: this is not text, or is UTF-16 without its mark; {_NAME_IT}")
    if not text or text.isspace():
        raise InputError(f"{path}: the file is empty")
    if encoding is None and match.encoding == "cp1252" and not text.isascii():
        warn(f"{path}: this is read as Windows-1252; if its letters come out wrong, {_NAME_IT}")
    if "\r" in text:
        text = text.replace("\r\n", "\n").replace("\r", "\n")
    return text if text.isascii() else unicodedata.normalize("NFC", text)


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


def check_xml(source: str, data: bytes) -> None:
    """Refuse broken XML, entity declarations and deep nesting, as they can cost much."""
    parser, depth = expat.ParserCreate(), 0

    def refuse(problem: str) -> InputError:
        return InputError(f"{source}, line {parser.CurrentLineNumber}: {problem}")

    def enter(tag: str, attributes: Any) -> None:
        nonlocal depth
        if (depth := depth + 1) > DEEPEST:
            raise refuse(f"elements are nested over {DEEPEST} deep")

    def leave(tag: str) -> None:
        nonlocal depth
        depth -= 1

    def declare(*details: Any) -> None:
        raise refuse("it declares an XML entity, which is not allowed")

    parser.StartElementHandler, parser.EndElementHandler = enter, leave
    parser.EntityDeclHandler = declare
    try:
        parser.Parse(data, True)
    except expat.ExpatError as error:
        raise refuse(f"broken or cut-off XML: {expat.ErrorString(error.code)}") from None
