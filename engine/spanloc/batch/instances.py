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

from spanloc.batch.results import is_results_file
from spanloc.errors import InputError, quote
from spanloc.io.delimited import has_edge_header
from spanloc.io.formats import LAYERS, SUFFIXES, format_of, suffix_of
from spanloc.io.networks import as_subject
from spanloc.io.reading import read
from spanloc.io.sources import PREFIX, files_of, is_network_folder, known_of
from spanloc.io.text import stored_bytes
from spanloc.model.cost_table import CostTable
from spanloc.model.network import BaseNetwork, context_of, graph_of
from spanloc.model.study import BaseStudy, StudyData, study_of, vertices_of

COSTS_PER_VERTEX = 20
"""A table is taken for as much work as a network with a vertex for so many of its costs."""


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
    if os.path.exists(text):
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
    try:
        if suffix_of(path) == ".txt":  # as often notes as data
            return format_of(path) != "csv" or has_edge_header(path)
        if path.suffix.lower() == ".zip":
            return format_of(path) in LAYERS
        return suffix_of(path) in SUFFIXES and not is_results_file(path)
    except InputError:
        return True


def _natural(path: Path) -> list[Any]:
    """Sorts net2 before net10."""
    return [int(x) if i % 2 else x for i, x in enumerate(re.split(r"([0-9]+)", str(path)))]


class PackedInstance(NamedTuple):
    """An instance's content: a network or a study, or the files that hold one."""

    digest: str
    size: int
    net: BaseNetwork | BaseStudy | None = None
    files: tuple[tuple[str, bytes], ...] = ()
    folder: str = ""
    directed: bool | None = None
    """How to read the files by default, as a copy of an example is no longer known for one."""

    def unpack(self, reading: Mapping[str, Any]) -> tuple[BaseNetwork | BaseStudy, str | None]:
        """The network, and any warnings from reading it."""
        if self.net is not None:
            return self.net, None
        reading = {"directed": self.directed, **reading}
        with (
            tempfile.TemporaryDirectory() as scratch,
            warnings.catch_warnings(record=True) as caught,
        ):
            warnings.simplefilter("always")
            for name, content in self.files:
                Path(scratch, name).write_bytes(content)
            try:
                net = read(Path(scratch, self.files[0][0]), **reading)
            except InputError as error:
                raise InputError(str(error).replace(scratch, self.folder)) from None
        said = "; ".join(str(x.message) for x in caught)
        return net, said.replace(scratch, self.folder) or None


def pack(source: Any, load: Any = None) -> PackedInstance:
    """`load` is the sweep's option. A column of a study's demand counts only if that names it."""
    if isinstance(source, BaseStudy):
        study = study_of(source)
        used = [repr(list(study.demand_column(load))).encode()] if isinstance(load, str) else []
        return PackedInstance(digest_of([*_study_parts(study), *used]), size_of(source), source)
    if not isinstance(source, str | os.PathLike):
        net = as_subject(source)
        study_of(net)  # which refuses what is no network
        return PackedInstance(digest_of(_network_parts(net)), size_of(net), net)
    paths = files_of(source)
    contents = [stored_bytes(path) for path in paths]
    files = tuple((path.name, content) for path, content in zip(paths, contents))
    size = sum(map(len, contents)) // 20
    folder = paths[0].parent
    directed = known_of(folder).directed
    return PackedInstance(digest_of(contents), size, None, files, str(folder), directed)


def size_of(net: BaseNetwork | BaseStudy) -> int:
    """About how much work and memory it takes, in vertices."""
    if isinstance(net, BaseNetwork):  # making its study takes a tenth of the time of a small solve
        return len(graph_of(net).labels)
    study = study_of(net)
    if isinstance(study.ways, CostTable):
        return len(study.weights) + len(study.ways.cost) // COSTS_PER_VERTEX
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


def _study_parts(study: StudyData) -> Iterator[bytes | memoryview]:
    """All that an answer can depend on. A table is hashed where it lies, as it may be huge."""
    demand, sites, ways = study.demand, study.sites, study.ways
    columns = {name: list(cells) for name, cells in sites.columns.items()}
    yield repr(("study", demand.id_tuple, sites.id_tuple, study.existing, columns)).encode()
    arrays: tuple[Any, ...]
    if isinstance(ways, CostTable):
        arrays = ways.first, ways.site, ways.cost
    else:
        yield repr((ways.label_tuple, ways.directed, study.leaves, study.sites_are_listed)).encode()
        arrays = ways.u, ways.v, ways.lengths, *(ways.turns or ())
    for array in (*arrays, study.weights, vertices_of(demand), vertices_of(sites)):
        yield np.ascontiguousarray(array).ravel().view(np.uint8).data


def digest_of(parts: Iterable[bytes | memoryview]) -> str:
    digest = hashlib.sha256()
    for part in parts:
        digest.update(len(part).to_bytes(8, "little"))
        digest.update(part)
    return digest.hexdigest()[:24]
