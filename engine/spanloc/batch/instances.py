"""Finding a sweep's instances, and packing each so that a worker needs no file of the caller's."""

import glob
import hashlib
import os
import re
import tempfile
import warnings
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from spanloc.distances.points import between
from spanloc.errors import InputError, quote
from spanloc.io.delimited import has_edge_header
from spanloc.io.formats import LAYERS, SUFFIXES, file_and_layer, format_of, suffix_of
from spanloc.io.inputs import TABLES, Stated, subject_of
from spanloc.io.layers import sidecars
from spanloc.io.networks import as_subject
from spanloc.io.sets.instances import INSTANCES
from spanloc.io.sources import EXAMPLES, PREFIX, files_of, is_network_folder
from spanloc.io.text import ascii_in, read_bytes, stored_bytes
from spanloc.model.cost_table import CostTable
from spanloc.model.network import BaseNetwork, context_of, graph_of
from spanloc.model.points import Points
from spanloc.model.study import BaseStudy, StudyData, study_of, vertices_of

COSTS_PER_VERTEX = 20
"""A table is taken for as much work as a network with a vertex for so many of its costs."""

MOST_HASHED_PAIRS = 16_000**2


class Streamed(NamedTuple):
    """Bytes that are too many to hold at once."""

    size: int
    pieces: Iterable[bytes | memoryview]


MAIN = "network"

_ANSWERS = ".opt", ".bub", ".sol", ".tour"  # these lie beside published instances
_OUR_TABLES = re.compile(
    rb"(?=.*\binstance\b)(?=.*\b(objective|value)\b)|(?=.*\bfile\b)(?=.*\boptimum\b)", re.IGNORECASE
)
"""The header of a sweep's results, of a paper's table, or of known optima."""


def find_instances(instances: Any) -> dict[str, Any]:
    """Each instance's name, with its path or its network."""
    if isinstance(instances, Mapping):
        found = {str(name): source for name, source in instances.items()}
        if len(found) < len(instances) or "" in found:
            raise InputError("the instances' names must be distinct as text, and not empty")
    else:
        several = isinstance(instances, Iterable) and not isinstance(instances, str)
        sources = list(instances) if several else [instances]
        found = dict(pair for source in sources for pair in _expand(source, len(sources) > 1))
    if not found:
        raise InputError("there are no instances")
    return found


def _expand(source: Any, among_others: bool) -> list[tuple[str, Any]]:
    if not isinstance(source, str | os.PathLike):
        raise InputError(
            f"an instance is {quote(source)}; give paths, or a mapping of names to networks"
        )
    text = os.path.expanduser(source)
    if text.startswith(PREFIX):
        return [(text, text)]
    if os.path.exists(text) or file_and_layer(text)[1]:
        paths = [Path(text)]
    else:
        among_others = True
        paths = [Path(match) for match in glob.glob(text, recursive=True)]
        paths = [path for path in paths if path.is_dir() or _may_be_network(path)]
    found = []
    for path in sorted(paths, key=_natural):
        if path.is_dir() and not is_network_folder(path):
            base = Path() if among_others else path
            found += [(_name(x, base), x) for x in _below(path, set())]
        else:
            found.append((path.as_posix(), path))
    if not found:
        raise InputError(f"{text}: {'no network is in it' if paths else 'no such file or folder'}")
    return found


def _name(path: Path, base: Path) -> str:
    try:
        return os.path.relpath(path, base).replace(os.sep, "/")
    except ValueError:  # on another Windows drive
        return path.absolute().as_posix()


def _below(folder: Path, seen: set[Path]) -> Iterator[Path]:
    """The networks in a folder and its subfolders. `seen` guards against circular links."""
    seen = seen | {folder.resolve()}
    try:
        entries = sorted(folder.iterdir(), key=_natural)
    except OSError:
        yield folder  # its row will give the reason
        return
    for path in entries:
        if path.name.startswith((".", "~$", "__MACOSX")):
            continue
        if not path.is_dir():
            if _may_be_network(path):
                yield path
        elif is_network_folder(path):
            yield path
        elif path.resolve() not in seen:
            yield from _below(path, seen)


def _may_be_network(path: Path) -> bool:
    suffix = suffix_of(path)
    try:
        if suffix == ".txt":  # as often notes as data
            return format_of(path) != "csv" or has_edge_header(path)
        if path.suffix.lower() == ".zip":
            return format_of(path) in LAYERS
        if suffix in (".csv", ".tsv"):
            return not _OUR_TABLES.match(ascii_in(read_bytes(path, 4096))) or has_edge_header(path)
        if suffix in SUFFIXES:
            return True
        return suffix not in _ANSWERS and path.is_file() and is_instance_file(path)
    except InputError:
        return suffix in (*SUFFIXES, ".zip")


def is_instance_file(path: Path, format: str | None = None) -> bool:
    return format_of(path, format) in (*INSTANCES, "orlib")


def _natural(path: Path) -> list[Any]:
    """Sorts net2 before net10."""
    return [int(x) if i % 2 else x for i, x in enumerate(re.split(r"([0-9]+)", str(path)))]


class PackedFiles(NamedTuple):
    """A file and those that go with it, by name."""

    folder: str
    contents: dict[str, bytes]
    layer: str | None = None

    def unpack(self, folder: Path) -> str:
        """Write them into a new folder, and return the path of the first."""
        folder.mkdir()
        for name, content in self.contents.items():
            (folder / name).write_bytes(content)
        return str(folder / next(iter(self.contents))) + (f":{self.layer}" if self.layer else "")


class PackedInstance(NamedTuple):
    """An instance's content: a network or a study, or the files that hold one."""

    digest: str
    size: int
    net: BaseNetwork | BaseStudy | None
    files: Mapping[str, PackedFiles]
    """By the option that named them, or under `MAIN`."""
    stated: Stated
    """The other options that say what to read."""
    example: str | None = None
    """A bundled network is read where it lies, as a copy would not be known for one."""

    def unpack(self, options: dict[str, Any]) -> tuple[Any, dict[str, Any], str | None]:
        """What `subject_of` gives, and any warnings from reading."""
        if not (self.files or self.stated or options):
            return self.net, options, None
        if not self.files:
            return *subject_of(self.net, self.stated, options), None
        with (
            tempfile.TemporaryDirectory() as scratch,
            warnings.catch_warnings(record=True) as caught,
        ):
            warnings.simplefilter("always")
            paths = {name: x.unpack(Path(scratch, name)) for name, x in self.files.items()}
            source = paths.pop(MAIN, self.net)
            try:
                found = subject_of(self.example or source, self.stated | paths, options)
            except InputError as error:
                raise InputError(self._as_given(str(error), scratch)) from None
        return *found, self._as_given("; ".join(str(x.message) for x in caught), scratch) or None

    def _as_given(self, message: str, scratch: str) -> str:
        for name, files in self.files.items():
            message = message.replace(os.path.join(scratch, name), files.folder)
        return message


def pack(source: Any, stated: Stated, load: Any = None, spaced: bool = False) -> PackedInstance:
    """`source` is as for `subject_of`, and the last two as for `digest_of_subject`."""
    example = None
    net, files, rest = None, {}, {x: value for x, value in stated.items() if x not in TABLES}
    if isinstance(source, str | os.PathLike):
        files[MAIN] = _packed(paths := files_of(source))
        if paths[0].parent.parent == EXAMPLES and paths[0].name == "edges.csv":
            example = PREFIX + paths[0].parent.name
    elif source is not None or not stated.keys() & TABLES:
        net = source if isinstance(source, BaseStudy) else as_subject(source)
        study_of(net)  # which refuses what is no network
    for name in (x for x in TABLES if x in stated):
        path, layer = file_and_layer(stated[name])
        files[name] = _packed([path, *sidecars(path)], layer)
    contents = [content for packed in files.values() for content in packed.contents.values()]
    size = sum(map(len, contents)) // 20
    if net is None:
        return PackedInstance(digest_of(contents), size, None, files, rest, example)
    own = digest_of_subject(net, load, spaced)
    digest = digest_of([own.encode(), *contents]) if files else own
    return PackedInstance(digest, size + size_of(net), net, files, rest)


def _packed(paths: list[Path], layer: str | None = None) -> PackedFiles:
    return PackedFiles(str(paths[0].parent), {x.name: stored_bytes(x) for x in paths}, layer)


def digest_of_subject(net: BaseNetwork | BaseStudy, load: Any = None, spaced: bool = False) -> str:
    """`load` is the sweep's option. A column of a study's demand counts only if that names it.

    With no network, the sites' positions count if the distances between sites do (`spaced`).
    """
    if isinstance(net, BaseNetwork):
        return digest_of(_network_parts(net))
    study = study_of(net)
    load = study.stated.get("load") if load is None else load
    used = [repr(list(study.demand_column(load))).encode()] if isinstance(load, str) else []
    if spaced and study.network is None and study.sites.xy is not None:
        used += [study.sites.xy.tobytes(), repr(study.crs).encode()]
    stated = [repr(study.stated).encode()] if study.stated else []
    return digest_of([*_study_parts(study), *used, *stated])


def size_of(net: BaseNetwork | BaseStudy) -> int:
    """About how much work and memory it takes, in vertices."""
    if isinstance(net, BaseNetwork):  # making its study takes a tenth of the time of a small solve
        return len(graph_of(net).labels)
    study = study_of(net)
    if isinstance(study.ways, CostTable):
        return len(study.weights) + len(study.ways.cost) // COSTS_PER_VERTEX
    if isinstance(study.ways, Points):
        return len(study.ways.demand) + len(study.ways.site)
    return len(study.ways.labels)


def _network_parts(net: BaseNetwork) -> Iterator[bytes]:
    """Stored results hold the digest of these, so those of an undirected network never change."""
    graph = graph_of(net)
    yield repr(tuple(graph.labels)).encode()
    yield from (array.tobytes() for array in (graph.u, graph.v, graph.lengths, net.weights))
    if context_of(net).columns:
        yield repr(context_of(net).columns).encode()
    if net.directed:
        yield b"directed"
    yield from (array.tobytes() for array in graph.turns or ())


def _study_parts(study: StudyData) -> Iterator[bytes | memoryview | Streamed]:
    """All that an answer can depend on. A table is hashed where it lies, as it may be huge."""
    demand, sites, ways = study.demand, study.sites, study.ways
    columns = {name: list(cells) for name, cells in sites.columns.items()}
    yield repr(("study", demand.id_tuple, sites.id_tuple, study.existing, columns)).encode()
    arrays: tuple[Any, ...]
    if isinstance(ways, CostTable):
        arrays = ways.first, ways.site, ways.cost
    elif isinstance(ways, Points):
        yield from _point_parts(ways)
        arrays = ()
    else:
        yield repr((ways.label_tuple, ways.directed, study.leaves, study.sites_are_listed)).encode()
        arrays = ways.u, ways.v, ways.lengths, *(ways.turns or ())
    for array in (*arrays, study.weights, vertices_of(demand), vertices_of(sites)):
        yield np.ascontiguousarray(array).ravel().view(np.uint8).data


def _point_parts(points: Points) -> Iterator[bytes | Streamed]:
    """Stored results know points by their dense table of costs, unless that is huge."""
    demands, sites = len(points.demand), len(points.site)
    if demands * sites > MOST_HASHED_PAIRS:
        yield from (repr(points.metric).encode(), points.demand.tobytes(), points.site.tobytes())
        return
    blocks = np.array_split(points.demand, demands * sites // 100_000 + 1)
    costs = (between(points.metric, block, points.site).tobytes() for block in blocks)
    yield from (
        (np.arange(demands + 1) * sites).tobytes(),
        b"",
        Streamed(8 * demands * sites, costs),
    )


def digest_of(parts: Iterable[bytes | memoryview | Streamed]) -> str:
    digest = hashlib.sha256()
    for part in parts:
        size, pieces = part if isinstance(part, Streamed) else (len(part), [part])
        digest.update(size.to_bytes(8, "little"))
        for piece in pieces:
            digest.update(piece)
    return digest.hexdigest()[:24]
