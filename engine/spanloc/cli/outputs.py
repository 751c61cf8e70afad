"""Where a command's result goes: the screen, and the files asked for."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from spanloc.cli.terminal import say, show, show_json
from spanloc.runtime.plain_text import printable

if TYPE_CHECKING:
    from spanloc.model.facilities import Facility, Plan
    from spanloc.model.solution import Series, Solution


class Outputs:
    """Takes its options out of `options`, and checks the files before any time is spent solving."""

    def __init__(self, net: Any, options: dict[str, Any], of_curve: bool = False) -> None:
        from spanloc.model.study import study_of
        from spanloc.report.findings import checked_bands, checked_grouping
        from spanloc.report.pictures import checked_picture
        from spanloc.report.scene import require_something_to_draw
        from spanloc.report.writing import CURVE_WRITERS, checked_output, checked_target

        self._study, self._as_json = study_of(net), options.pop("as_json")
        self._within = checked_bands(self._study, options.pop("within", None))
        self._by = checked_grouping(self._study, options.pop("by", None))
        self._files = [
            checked_target(path, CURVE_WRITERS, self._study.files)
            if of_curve
            else checked_output(self._study, path)
            for path in options.pop("out", ())
        ]
        self._pictures = [checked_picture(self._study, path) for path in options.pop("plot")]
        if self._pictures and not of_curve:
            require_something_to_draw(self._study)

    def deliver(
        self,
        plan: "Plan",
        what_if: "dict[Facility, Solution | None] | None" = None,
        alternatives: "Series | None" = None,
    ) -> None:
        from spanloc.report.findings import Report, as_dict
        from spanloc.report.text import plan_report
        from spanloc.report.writing import WRITERS, save

        report = Report(self._study, plan, self._within, what_if, alternatives, self._by)
        try:
            for path in self._files:
                save(path, WRITERS[path.suffix.lower()](report))
            self.draw(plan)
        finally:  # a file that cannot be written must not cost the answer
            self.show(lambda: plan_report(report), lambda: as_dict(report))

    def deliver_curve(self, curve: "list[Solution]") -> None:
        from spanloc.report.curves import curve_as_dict, curve_section
        from spanloc.report.text import section_text
        from spanloc.report.writing import CURVE_WRITERS, save

        study = self._study
        try:
            for path in self._files:
                save(path, CURVE_WRITERS[path.suffix.lower()](study, curve))
            self.draw(curve)
        finally:
            self.show(
                lambda: section_text(curve_section(study, curve)),
                lambda: curve_as_dict(study, curve),
            )

    def show(self, text: Callable[[], str], as_json: Callable[[], dict[str, Any]]) -> None:
        """Print the result in the form asked for, with the study's summary."""
        summary = self._study.summary
        if self._as_json:
            for line in summary:
                say(line)
            show_json(as_json())
        else:
            show("\n".join([text(), "", *map(printable, summary)]) if summary else text())

    def draw(self, result: Any) -> None:
        from spanloc.report.pictures import plot

        for path in self._pictures:
            plot(self._study, result, path, within=self._within)
