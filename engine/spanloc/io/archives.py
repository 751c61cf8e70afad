"""Zip archives: which layers they hold, and unpacking them within a limit of size."""

import shutil
import tempfile
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path, PurePosixPath

from spanloc.errors import InputError
from spanloc.io.text import MOST_EXPANSION

ZIP = b"PK\3\4"

SIDECARS = (".shx", ".dbf", ".prj", ".cpg")
"""The other files of a Shapefile."""

_FORMATS = {".shp": "shapefile", ".gpkg": "geopackage", ".geojson": "geojson"}


def refuse_huge_expansion(path: Path, archive: zipfile.ZipFile) -> None:
    """The declared sizes are enough, since zipfile never reads a member past its own."""
    if sum(part.file_size for part in archive.infolist()) > MOST_EXPANSION * path.stat().st_size:
        raise InputError(f"{path}: it unpacks to over {MOST_EXPANSION} times its size")


def zipped_format(path: Path) -> str | None:
    """The format of the layers in an archive. None for a workbook, or any other archive."""
    try:
        with zipfile.ZipFile(path) as archive:
            suffixes = {name.suffix.lower() for name in _members(archive)}
    except (zipfile.BadZipFile, NotImplementedError, ValueError, OSError) as error:
        if path.suffix.lower() == ".zip":
            raise InputError(f"{path}: the zip archive is broken or cut off ({error})") from None
        return None
    return next((kind for suffix, kind in _FORMATS.items() if suffix in suffixes), None)


@contextmanager
def unpacked_layers(path: Path) -> Iterator[dict[str, Path]]:
    """A temporary copy of each file of layers in the archive, by its name there."""
    with zipfile.ZipFile(path) as archive, tempfile.TemporaryDirectory() as scratch:
        refuse_huge_expansion(path, archive)
        folders: dict[PurePosixPath, Path] = {}
        files = {}
        for name, member in _members(archive).items():
            # The archive's own folders never become paths, so nothing lands outside the scratch.
            folder = folders.setdefault(name.parent, Path(scratch, str(len(folders))))
            folder.mkdir(exist_ok=True)
            copy = folder / (name.stem.replace(":", "_") + name.suffix.lower())
            with archive.open(member) as packed, copy.open("wb") as file:
                shutil.copyfileobj(packed, file)
            if copy.suffix in _FORMATS:
                files[str(name)] = copy
        try:
            yield files
        except InputError as error:
            message = str(error)
            for inside, folder in folders.items():
                message = message.replace(f"{folder}/", f"{path / inside}/")
            raise InputError(message) from None


def _members(archive: zipfile.ZipFile) -> dict[PurePosixPath, zipfile.ZipInfo]:
    """The files that belong to layers, less the hidden twins that macOS adds."""
    named = {PurePosixPath(x.filename.replace("\\", "/")): x for x in archive.infolist()}
    return {
        name: member
        for name, member in named.items()
        if name.suffix.lower() in (*_FORMATS, *SIDECARS)
        and not (member.is_dir() or name.name.startswith("."))
    }
