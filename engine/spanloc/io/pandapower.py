"""pandapower networks: live, or as JSON.

pandapower's own loader imports the modules that a file names, so the JSON is parsed here as data.
"""

import contextlib
import json
import math
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from spanloc.errors import InputError, quote
from spanloc.geo.systems import LON_LAT, looks_like_degrees
from spanloc.io.directions import network_of_rows
from spanloc.io.hints import Hints
from spanloc.io.text import parse_json, read_text
from spanloc.model.context import Context
from spanloc.model.network import BaseNetwork
from spanloc.model.scalars import amount
from spanloc.runtime.arrays import Floats, Ints

Tables = Mapping[str, Any]
Elements = dict[Any, dict[str, Any]]

BRANCHES = {
    "line": ("l", "from_bus", "to_bus"),
    "trafo": ("t", "hv_bus", "lv_bus"),
    "trafo3w": ("t3", "hv_bus", "mv_bus", "lv_bus"),
    "impedance": ("", "from_bus", "to_bus"),
    "tcsc": ("", "from_bus", "to_bus"),
}
"""Each table of branches: what switches call it, and its buses. Only lines have a length."""

METRES_PER_DEGREE = 111e3

LOADS = {
    "load": ("p_mw",),
    "asymmetric_load": ("p_a_mw", "p_b_mw", "p_c_mw"),
    "motor": ("pn_mech_mw",),
    "ward": ("ps_mw", "pz_mw"),
    "xward": ("ps_mw", "pz_mw"),
}
"""Each table of demand, with the columns that add up to its power."""

OHMS = {
    "impedance": ("r_ohm_per_km", "x_ohm_per_km"),
    "resistance": ("r_ohm_per_km",),
    "reactance": ("x_ohm_per_km",),
}
"""What `length=` may name, with the columns whose magnitude it is for each kilometre."""


def read_pandapower(path: Path, hints: Hints) -> BaseNetwork:
    tables = parse_json(path, read_text(path, hints.encoding))
    tables = tables.get("_object", tables)
    return from_pandapower(parse_json(path, tables) if isinstance(tables, str) else tables, hints)


def is_live_net(source: Any) -> bool:
    return isinstance(source, Mapping) and "bus" in source and "line" in source


def from_pandapower(tables: Tables, hints: Hints) -> BaseNetwork:
    if hints.length is None:
        _refuse_placeholders(tables)
    elif hints.length not in ("length_km", *OHMS):
        raise InputError(
            f"length is {quote(hints.length)}; it must be one of: length_km, {', '.join(OHMS)}"
        )
    in_ohms = hints.length in OHMS
    every_bus = _rows(tables, "bus")
    buses = {bus: row for bus, row in every_bus.items() if row.get("in_service", True)}
    if not buses:
        raise InputError("there is no bus in service")
    index, edges = {bus: i for i, bus in enumerate(buses)}, []
    for name, a, b, length, line in _branches(tables, hints):
        for bus in (a, b):
            _require(bus, name, every_bus)
        if a in index and b in index:
            edges.append((index[a], index[b], length, line, name))
    demand = np.zeros(len(index))
    for name, bus, kilowatts in _loads(tables):
        _require(bus, name, every_bus)
        if bus in index:
            demand[index[bus]] += kilowatts
    u, v, lengths, lines, names = zip(*edges) if edges else ((),) * 5
    xy = _positions(tables, buses)
    opened = sum(not row["closed"] for row in _rows(tables, "switch").values())
    notes = [
        f"lengths are {f'the {hints.length}, in ohms' if in_ohms else 'in metres'}",
        "transformers and closed bus switches have length 0",
        "weights are scaled loads, motors and wards in kW; generation is not demand",
        f"ties are closed: {opened:,} open switches, and any line out of service"
        if hints.close_ties
        else f"switches are as operated: {opened:,} are open",
    ]
    if off := len(every_bus) - len(buses):
        notes.append(f"buses out of service, left out: {off:,}")
    ends = np.array(u, np.int64), np.array(v, np.int64)
    degrees = not in_ohms and _are_degrees(xy, *ends, np.array(lengths))
    crs = _stated_system(tables) or (LON_LAT if degrees else None)
    context = Context(xy=xy, crs=crs, unit=None if in_ohms else "m", notes=tuple(notes))
    return network_of_rows(
        tuple(buses),
        *ends,
        np.array(lengths),
        context,
        weights=demand.clip(0),
        ids=names,
        lines=lines,
    )


def _are_degrees(xy: Floats, u: Ints, v: Ints, lengths: Floats) -> bool:
    """A schematic has small coordinates too, but as degrees they would make lines far too long."""
    spans = METRES_PER_DEGREE * np.hypot(*(xy[u] - xy[v]).T)[lengths > 0]
    return looks_like_degrees(xy) and bool(np.nansum(spans) < 4 * lengths.sum())


def _rows(tables: Tables, name: str) -> Elements:
    table = tables.get(name)
    if table is None:
        return {}
    if hasattr(table, "to_dict"):
        return table.to_dict("index")
    frame = parse_json(f"table {name}", table["_object"])
    if table.get("orient", "split") != "split":
        raise InputError(f"table {name} is in an old layout; save it again with pandapower.to_json")
    rows = zip(frame["index"], frame["data"], strict=True)
    return {key: dict(zip(frame["columns"], cells, strict=True)) for key, cells in rows}


def _require(bus: Any, element: str, buses: Elements) -> None:
    if bus not in buses:
        raise InputError(f"{element} is on bus {bus}, which does not exist")


def _branches(tables: Tables, hints: Hints) -> Iterator[tuple[str, Any, Any, float, Any]]:
    """(name, bus, bus, length, line on the map) for every path that current can take."""
    opened, close_ties, drawn = set(), hints.close_ties, _geodata(tables, "line_geodata")
    for key, switch in _rows(tables, "switch").items():
        if not (switch["closed"] or close_ties):
            opened.add((switch["et"], switch["element"], switch["bus"]))
        elif switch["et"] == "b":
            yield f"switch {key}", switch["bus"], switch["element"], 0.0, None
    for table, (kind, *ends) in BRANCHES.items():
        for key, row in _rows(tables, table).items():
            if row.get("in_service", True) or (close_ties and table == "line"):
                name = f"{table} {key}"
                live = [row[x] for x in ends if (kind, key, row[x]) not in opened]
                length, line = 0.0, None
                if table == "line":
                    length, line = (
                        _length(name, row, hints),
                        _coordinates(row) or drawn.get(str(key)),
                    )
                yield from ((name, live[0], bus, length, line) for bus in live[1:])


def _length(name: str, line: Mapping[str, Any], hints: Hints) -> float:
    """In metres or, if asked, in ohms. Lines in parallel share the current."""
    km = amount(line["length_km"], f"length_km of {name}")
    if hints.length not in OHMS:
        return 1000 * km
    per_km = (amount(abs(line[column]), f"{column} of {name}") for column in OHMS[hints.length])
    return km * math.hypot(*per_km) / (line.get("parallel") or 1)


def _loads(tables: Tables) -> Iterator[tuple[str, Any, float]]:
    for table, columns in LOADS.items():
        for key, row in _rows(tables, table).items():
            if row.get("in_service", True):
                factor = row.get("scaling", 1.0)
                powers = np.array([*(row[x] for x in columns), factor], np.float64)
                if table == "motor":  # it draws its shaft's power, and its losses
                    percents = np.array(
                        [row["loading_percent"], row["efficiency_percent"]], np.float64
                    )
                    powers[-1] *= percents[0] / percents[1] if percents[1] else np.nan
                if not np.isfinite(powers).all():
                    raise InputError(f"{table} {key} has no number for its power or its scaling")
                yield f"{table} {key}", row["bus"], 1000 * powers[:-1].sum() * powers[-1]


def _coordinates(row: Mapping[str, Any]) -> Any:
    with contextlib.suppress(KeyError, TypeError, ValueError):  # no answer rests on positions
        geometry = json.loads(row["geo"]) if isinstance(row["geo"], str) else row["geo"]
        return geometry["coordinates"]
    return None


def _geodata(tables: Tables, name: str) -> dict[str, Any]:
    """Before pandapower 3, coordinates had tables of their own: plain ones, or GIS layers."""
    table = tables.get(name)
    if isinstance(table, Mapping) and table.get("_class") == "GeoDataFrame":
        features = parse_json(f"table {name}", table["_object"])["features"]
        return {str(x["id"]): _coordinates({"geo": x["geometry"]}) for x in features}
    return {str(key): _drawn(row) for key, row in _rows(tables, name).items()}


def _drawn(row: Mapping[str, Any]) -> Any:
    if hasattr(row.get("geometry"), "__geo_interface__"):
        return row["geometry"].__geo_interface__["coordinates"]
    return (row["x"], row["y"]) if "x" in row else row.get("coords")


def _positions(tables: Tables, buses: Elements) -> Floats:
    older = _geodata(tables, "bus_geodata")
    points = [
        _coordinates(row) or older.get(str(bus)) or (None, None) for bus, row in buses.items()
    ]
    return np.array([point[:2] for point in points], np.float64)


def _stated_system(tables: Tables) -> str | None:
    """That of a GIS table of the buses."""
    table = tables.get("bus_geodata")
    crs = table.get("crs") if isinstance(table, Mapping) else getattr(table, "crs", None)
    crs = crs.get("init") if isinstance(crs, Mapping) else crs
    return None if not crs else LON_LAT if str(crs).upper() == LON_LAT else str(crs)


def _refuse_placeholders(tables: Tables) -> None:
    """Converted transmission cases give every line 1 km, and put its size in the impedance."""
    lines = _rows(tables, "line").values()
    sizes = {line.get("x_ohm_per_km") for line in lines if not line.get("std_type")}
    if len(sizes) > 1 and all(line["length_km"] == 1 for line in lines):
        raise InputError(
            "every line of the pandapower net is 1 km long, which is usually a placeholder; to "
            "measure in ohms, give length='impedance' (--length-column impedance), or to "
            "keep those lengths, 'length_km'"
        )
