"""Where a command's result goes: the screen, and the files asked for."""

from typing import TYPE_CHECKING, Any

from spanloc.cli.terminal import say, show, show_json
from spanloc.runtime.plain_text import printable

if TYPE_CHECKING:
    from spanloc.model.solution import Plan


class Outputs:
    """Takes its options out of `options`, and checks the files before any time is spent solving."""

    def __init__(self, net: Any, options: dict[str, Any], draws_map: bool = True) -> None:
        from spanloc.model.study import study_of
        from spanloc.report.pictures import checked_picture
        from spanloc.report.scene import require_something_to_draw
        from spanloc.report.writing import checked_output

        self._study, self._as_json = study_of(net), options.pop("as_json")
        self._files = [checked_output(self._study, path) for path in options.pop("out", ())]
        self._pictures = [checked_picture(self._study, path) for path in options.pop("plot")]
        if self._pictures and draws_map:
            require_something_to_draw(self._study)

    def deliver(self, plan: "Plan") -> None:
        from spanloc.report.text import plan_report
        from spanloc.report.writing import write

        try:
            for path in self._files:
                write(self._study, plan, path)
            self.draw(plan)
        finally:  # a file that cannot be written must not cost the answer
            self.show(plan_report(self._study, plan), plan.to_dict())

    def show(self, text: str, as_json: dict[str, Any]) -> None:
        """Print the result in the form asked for, with the study's summary."""
        summary = self._study.summary
        if self._as_json:
            for line in summary:
                say(line)
            show_json(as_json)
        else:
            show("\n".join([text, "", *map(printable, summary)]) if summary else text)

    def draw(self, result: Any) -> None:
        from spanloc.report.pictures import plot

        for path in self._pictures:
            plot(self._study, result, path)
