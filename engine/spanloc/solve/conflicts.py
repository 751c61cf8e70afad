"""Why rules cannot be met."""

from spanloc.errors import InfeasibleError
from spanloc.model.instance import Instance
from spanloc.model.problems import Problem
from spanloc.solve.searching import Search


def explained(
    search: Search, problem: Problem, instance: Instance, error: InfeasibleError
) -> InfeasibleError:
    """The error to raise for a search that has proved that there is no plan."""
    if not instance.rules:
        return error
    return InfeasibleError(f"no plan keeps to {' and '.join(x.text for x in instance.rules)}")
