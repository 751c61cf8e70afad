"""What results call the demand and the distances. This needs no NumPy, as `problems` uses it."""

from collections.abc import Iterable
from typing import Any, NamedTuple

from spanloc.model.scalars import figure, rounded

_SAY_NOTHING = ("", "w", "weight", "weights", "demand", "value")
_LONGEST_NAME = 40
_PRECISION = {"m": (2, 0), "km": (2, 1), "min": (2, 1)}  # the least digits, and the least decimals


class Words(NamedTuple):
    demand: str = "demand"
    """What the weights count."""
    unit: str | None = None
    """Of distances: "m" or "min"."""

    @classmethod
    def of(cls, weight_name: str | None, unit: str | None) -> "Words":
        """With the name of the weights' column, if that tells something and fits in a line."""
        name = (weight_name or "").strip()
        fits = name.isprintable() and len(name) <= _LONGEST_NAME
        return cls(name if fits and name.lower() not in _SAY_NOTHING else "demand", unit)

    @property
    def distance(self) -> str:
        return "time" if self.unit == "min" else "distance"

    @property
    def product(self) -> str:
        """The unit of weight times distance."""
        return f"{self.demand} x {self.unit or 'distance'}"

    def with_unit(self, name: str) -> str:
        return f"{name} ({self.unit})" if self.unit else name

    def trips(self, values: Iterable[float | None], compared: bool = True) -> list[Any]:
        """Measured distances as cells of a table, with the precision that they deserve."""
        return rounded(values, *_PRECISION.get(self.unit or "", (3, 0)), compared=compared)

    def trip(self, value: float, *beside: float) -> str:
        """One in a sentence, such as 3.3 min, 850 m or 1.2 km. It looks like none `beside` it."""
        if self.unit == "m" and abs(value) >= 1000:
            return self._replace(unit="km").trip(*(x / 1000 for x in (value, *beside)))
        return f"{figure(self.trips([value, *beside])[0])} {self.unit or ''}".rstrip()

    def length(self, value: float) -> str:
        """One that the user gave, with all its digits."""
        return f"{value:,.10g} {self.unit or ''}".rstrip()

    def part(self, share: float | None) -> str:
        """None is the whole."""
        return f"all {self.demand}" if share is None else f"{100 * share:g}% of the {self.demand}"

    def total(self, weighted: bool = True) -> str:
        if not weighted:
            return self.with_unit(f"total unweighted {self.distance}")
        unit = "" if self == PLAIN else f" ({self.product})"
        return f"total weighted {self.distance}{unit}"

    def worst(self, weighted: bool) -> str:
        """A weighted worst always shows its unit, or it would be taken for a distance."""
        if weighted:
            return f"worst weighted {self.distance} ({self.product})"
        return self.with_unit(f"worst {self.distance}")

    def within(self, radius: float, weighted: bool = False, times: int = 1) -> str:
        backup = f" from each of {times:,} facilities" if times > 1 else ""
        if weighted:
            return f"within a weighted {self.distance} of {radius:,.10g} ({self.product}){backup}"
        return f"within {'' if self.unit else 'a distance of '}{self.length(radius)}{backup}"


PLAIN = Words()
"""For a study that tells neither."""
