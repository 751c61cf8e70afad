"""Checking XML before a library reads it, so that a small file cannot cost much."""

from typing import Any
from xml.parsers import expat

from spanloc.errors import InputError

DEEPEST = 100


def check_xml(source: str, data: bytes) -> None:
    """Refuse broken XML, entity declarations and deep nesting."""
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
