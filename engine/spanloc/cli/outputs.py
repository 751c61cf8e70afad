"""Where a command's result goes: the screen, and the files asked for."""

from typing import TYPE_CHECKING, Any

from spanloc.cli.terminal import show, show_json

if TYPE_CHECKING:
    from spanloc.model.network import Network
    from spanloc.model.solution import Plan


class Outputs:
    """Takes its options out of `options`, and checks the files before any time is spent solving."""

    def __init__(self, net: "Network", options: dict[str, Any]) -> None:
        from spanloc.report.pictures import checked_picture
        from spanloc.report.writing import checked_output

        self._net, self.as_json = net, options.pop("as_json")
        self._files = [checked_output(net, path) for path in options.pop("out", ())]
        self._pictures = [checked_picture(net, path) for path in options.pop("plot")]

    def deliver(self, plan: "Plan") -> None:
        from spanloc.report.text import plan_report
        from spanloc.report.writing import write

        try:
            for path in self._files:
                write(self._net, plan, path)
            self.draw(plan)
        finally:  # a file that cannot be written must not cost the answer
            if self.as_json:
                show_json(plan.to_dict())
            else:
                show(plan_report(self._net, plan))

    def draw(self, result: Any) -> None:
        from spanloc.report.pictures import plot

        for path in self._pictures:
            plot(self._net, result, path)
