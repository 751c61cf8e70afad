"""What every writer shares: whole files or none."""

import os
import secrets
import shutil
from pathlib import Path

Pathlike = str | os.PathLike[str]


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
