"""Five zones and five clinics on a line, few enough to work out by hand."""

import numpy as np
import pandas

import spanloc

ZONES = {"a": (0, 50), "b": (2, 30), "c": (5, 10), "d": (9, 6), "e": (20, 4)}
"""Each one's position and people."""

SITES = pandas.DataFrame(
    {
        "id": ["Ash", "Birch", "Cedar", "Dale", "Elm"],
        "x": [0.0, 3.0, 7.0, 12.0, 19.0],
        "y": 0.0,
        "district": ["west", "west", "west", "east", "east"],
        "price": [5, 4, 3, 2, 6],
    }
)
PEOPLE = pandas.Series({zone: people for zone, (_, people) in ZONES.items()}, name="people")
COSTS = pandas.DataFrame(
    np.abs(np.array([[x] for x, _ in ZONES.values()]) - SITES["x"].to_numpy()),
    pandas.Index(list(ZONES), name="zone"),
    SITES["id"].tolist(),
)


def study(sites=SITES):
    return spanloc.Study.from_costs(COSTS, PEOPLE, sites)


def flags(folder):
    """Write the tables, and return the options that read them."""
    COSTS.to_csv(folder / "costs.csv")
    PEOPLE.rename_axis("zone").to_csv(folder / "zones.csv")
    SITES.to_csv(folder / "sites.csv", index=False)
    names = {"--costs": "costs.csv", "--demand": "zones.csv", "--sites": "sites.csv"}
    return [x for flag, name in names.items() for x in (flag, folder / name)]
