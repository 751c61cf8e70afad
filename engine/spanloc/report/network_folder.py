"""Writing a generated network as a folder of `edges.csv` and `nodes.csv`."""

import os
import shutil
from pathlib import Path

from spanloc.errors import InputError
from spanloc.model.network import Network


def write_folder(net: Network, folder: Path) -> None:
    """Write a network whose labels are ints. The folder appears whole or not at all."""
    edges = (f"{u},{v},{length!r}\n" for (u, v), length in zip(net.edges, net.lengths.tolist()))
    nodes = (f"{label},{weight!r}\n" for label, weight in zip(net.labels, net.weights.tolist()))
    draft = folder.with_name(f".{folder.name}.{os.getpid()}.part")
    try:
        draft.mkdir(parents=True)
        (draft / "edges.csv").write_text("u,v,length\n" + "".join(edges))
        (draft / "nodes.csv").write_text("id,weight\n" + "".join(nodes))
        draft.rename(folder)
    except OSError as error:
        raise InputError(f"{folder}: {error.strerror}") from None
    finally:
        shutil.rmtree(draft, ignore_errors=True)
