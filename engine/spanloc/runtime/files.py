"""What every writer shares: whole files or none, and text that a spreadsheet will not run."""

import os
import secrets
import shutil
from pathlib import Path

Pathlike = str | os.PathLike[str]

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r", "\n", "'")


def as_text_cell(text: str) -> str:
    """Put an apostrophe before text that a spreadsheet would take for a formula."""
    risky = text.startswith(_FORMULA_STARTS) or text.lstrip().startswith(_FORMULA_STARTS[:4])
    return "'" + text if risky else text


def from_text_cell(cell: str) -> str:
    return cell.removeprefix("'")


def write_whole(path: Path, data: bytes) -> None:
    """Write beside the file and then replace it, so that no one ever sees half of it."""
    draft = path.with_name(f".{path.name[:100]}.{secrets.token_hex(4)}.part")
    try:
        with open(draft, "xb") as file:
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        if path.exists():
            shutil.copymode(path, draft)
        os.replace(draft, path)
    finally:
        draft.unlink(missing_ok=True)
