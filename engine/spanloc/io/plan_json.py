"""Reading the sites of a plan stored as JSON, format 1 (see docs/files.md)."""

from pathlib import Path
from typing import Any

from spanloc.errors import InputError, quote
from spanloc.io.text import blamed_on, parse_json
from spanloc.model.solution import FORMAT, EdgePoint, Facility


def stored_plan(
    path: Path, content: str, label_of: dict[str, Any]
) -> tuple[list[Facility], list[Facility]]:
    """The new and the existing facilities. Labels are matched as text."""

    def label(entry: Any) -> Any:
        name = str(_as_tuples(entry))
        if name not in label_of:
            raise InputError(f"{path}: {quote(entry)} is not a vertex of the network")
        return label_of[name]

    def facility(entry: Any) -> Facility:
        if isinstance(entry, dict):
            return EdgePoint(label(entry["u"]), label(entry["v"]), float(entry["offset"]))
        return label(entry)

    with blamed_on(path, "spanloc plan"):
        plan = parse_json(path, content)
        if plan.get("format", FORMAT) > FORMAT:
            raise InputError(f"{path}: format {plan['format']} needs a newer spanloc")
        new, existing = plan["facilities"], plan.get("existing", [])
        return list(map(facility, new)), list(map(facility, existing))


def _as_tuples(entry: Any) -> Any:
    return tuple(map(_as_tuples, entry)) if isinstance(entry, list) else entry
