"""The planner's rules as they are asked for. Keywords, flags and sweeps are built from the fields.

This needs no NumPy, so `spanloc --help` can import it. `methods/ruled/` makes rows of the rules.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, fields
from typing import Any, NamedTuple

from spanloc.errors import InputError, quote
from spanloc.model.arguments import PARAMETERS, Parameter
from spanloc.model.scalars import amount, share_of, whole_number
from spanloc.model.units import distance

_TRAVEL = "median fixed-charge"
_WITH_P = "median center max-cover dispersion"
_ALL = f"{_WITH_P} cover fixed-charge"


class Quota(NamedTuple):
    """How many open sites each value of a column may have. None is no limit."""

    column: str
    least: int | None
    most: int | None


def quotas(text: str) -> dict[str, tuple[int | None, int | None]]:
    """From district=1:3, district=1:, district=:3 or district=2, with commas between several."""
    parsed = {}
    for part in text.split(","):
        column, _, limits = part.rpartition("=")
        least, colon, most = (x.strip() for x in limits.partition(":"))
        most = most if colon else least
        if not column.strip() or not (least + most).isdecimal():
            raise ValueError(f"{part!r} is not a column with its limits, such as district=1:3")
        parsed[column.strip()] = int(least) if least else None, int(most) if most else None
    return parsed


def _checked_quotas(per: Any) -> tuple[Quota, ...] | None:
    if isinstance(per, tuple) and all(isinstance(x, Quota) for x in per):
        return per or None
    form = "per must map a column's name to (least, most), as in {'district': (1, None)}"
    if not isinstance(per, Mapping):
        raise InputError(f"{form}, but it is {quote(per)}")
    checked = []
    for column, pair in per.items():
        if not (isinstance(column, str) and isinstance(pair, tuple | list) and len(pair) == 2):
            raise InputError(f"{form}, but it has {quote(column)}: {quote(pair)}")
        what = f"a limit per {quote(column)}"
        least, most = (x if x is None else whole_number(x, what) for x in pair)
        if least is not None and most is not None and least > most:
            raise InputError(f"per {quote(column)} asks for at least {least} but at most {most}")
        checked.append(Quota(column, least, most))
    return tuple(checked) or None


def _checked_share(share: Any) -> float:
    if not 0 < (share := amount(share, "the share")) <= 1:
        raise InputError(f"the share is {share:g}; it must be above 0 and at most 1, such as 0.9")
    return float(share)


def _rule(on: str, parse: Callable[[str], Any], checked: Callable[[Any], Any], summary: str) -> Any:
    return field(
        default=None, metadata={"on": on.split(), "is": Parameter(parse, checked, summary)}
    )


@dataclass(frozen=True)
class Rules:
    """None is no rule. `docs/reference/solving.md` has the exact meaning of each."""

    max_distance: float | None = _rule(
        f"{_TRAVEL} max-cover",
        distance,
        lambda x: amount(x, "max_distance"),
        "Nobody may be farther than this.",
    )
    unserved: float | None = _rule(
        _TRAVEL,
        distance,
        lambda x: amount(x, "unserved"),
        "Demand may go unserved, and then counts as this far away.",
    )
    share: float | None = _rule(
        "center cover",
        share_of,
        _checked_share,
        "Only this share of the weight, such as 0.9 or 90%, need be in the radius.",
    )
    budget: float | None = _rule(
        _WITH_P,
        float,
        lambda x: amount(x, "the budget"),
        "The most that the new sites may cost, by --cost. With no -p, any number may open.",
    )
    close: int | None = _rule(
        _WITH_P, int, lambda x: whole_number(x, "close"), "Close exactly this many existing sites."
    )
    move: int | None = _rule(
        _WITH_P, int, lambda x: whole_number(x, "move"), "Move up to this many existing sites."
    )
    per: tuple[Quota, ...] | None = _rule(
        _ALL,
        quotas,
        _checked_quotas,
        "The least and most open sites for each value of a column: district=1:3, or district=1:",
    )
    apart: float | None = _rule(
        _ALL,
        distance,
        lambda x: amount(x, "apart"),
        "A new site must be at least this far from every other open one.",
    )

    def __post_init__(self) -> None:
        for name, value in self.asked().items():
            object.__setattr__(self, name, RULES[name].checked(value))

    def asked(self) -> dict[str, Any]:
        return {name: value for name, value in self.__dict__.items() if value is not None}

    def as_json(self) -> dict[str, Any]:
        """Those that were asked, as keywords that a solver takes again."""
        per = {"per": {x.column: [x.least, x.most] for x in self.per}} if self.per else {}
        return self.asked() | per

    @property
    def lets_sites_close(self) -> bool:
        return bool(self.close or self.move)


RULES: dict[str, Parameter] = {x.name: x.metadata["is"] for x in fields(Rules)}
NO_RULES = Rules()

SWEPT = {name: rule for name, rule in RULES.items() if name != "per"} | PARAMETERS
"""The arguments of which a sweep takes several values. The earlier ones vary more slowly."""


def rules_on(problem: str) -> tuple[str, ...]:
    """The names of the rules that this problem takes."""
    return tuple(x.name for x in fields(Rules) if problem in x.metadata["on"])


def rules_from(keywords: dict[str, Any]) -> Rules:
    if unknown := [name for name in keywords if name not in RULES]:
        raise InputError(f"there is no option {quote(unknown[0])}")
    return rules if keywords and (rules := Rules(**keywords)).asked() else NO_RULES
