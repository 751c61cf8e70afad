"""Where a command's result goes: the screen, and the files asked for."""

from typing import TYPE_CHECKING, Any

from spanloc.cli.terminal import show, show_json

if TYPE_CHECKING:
    from spanloc.model.network import Network
    from spanloc.model.solution import Plan


class Outputs:
    """Takes its options out of `options`, and checks the files before any time is spent solving."""

    def __init__(self, net: "Network", options: dict[str, Any]) -> None:
        self._net, self.as_json = net, options.pop("as_json")
        self._out, self._plot = options.pop("out", None), options.pop("plot")
        if self._out is not None:
            from spanloc.report.writing import checked_output

            checked_output(net, self._out)
        if self._plot is not None:
            from spanloc.report.pictures import checked_picture

            checked_picture(net, self._plot)

    def deliver(self, plan: "Plan") -> None:
        from spanloc.report.text import plan_report

        try:
            if self._out is not None:
                from spanloc.report.writing import write

                write(self._net, plan, self._out)
            self.draw(plan)
        finally:  # a file that cannot be written must not cost the answer
            if self.as_json:
                show_json(plan.to_dict())
            else:
                show(plan_report(self._net, plan))

    def draw(self, result: Any) -> None:
        if self._plot is not None:
            from spanloc.report.pictures import plot

            plot(self._net, result, self._plot)
