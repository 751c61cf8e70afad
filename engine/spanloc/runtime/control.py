"""The limits on one solve: its time, its gap, its cores, and whether it shows progress."""

import math
import sys
import threading
from typing import Any

from spanloc.runtime.jit import working_time
from spanloc.runtime.tolerances import USER

stop_requested = threading.Event()
"""While set, every solve in this process acts as if its time had run out. Ctrl-C sets it."""

_QUIET_SECONDS = 1.0


class TimeUp(Exception):
    """Raised by `Control.check`. A method catches it and returns its best plan so far."""


class MemoryLimit(TimeUp):
    """The search would outgrow its memory limit, so it stops as if its time had run out."""


class Control:
    """`Control()` has one core and never expires: it is for work that must finish."""

    def __init__(
        self,
        n_jobs: int | None = 1,
        time_limit: float | None = None,
        progress: bool = False,
        started: float = 0.0,
        stop: threading.Event | None = None,
        gap: float = 0.0,
    ) -> None:
        self.n_jobs, self.gap = n_jobs, gap
        self.limited = time_limit is not None
        self.started = started
        self._deadline = math.inf if time_limit is None else self.started + time_limit
        self._progress, self._stop = progress, stop
        self._bar: Any = None
        self.model_nodes: list[int] = []
        """For each model that HiGHS has solved, the nodes that it visited beyond the root."""

    def seconds_left(self) -> float:
        stopped = self._stop is not None and self._stop.is_set()
        return 0.0 if stopped else max(self._deadline - working_time(), 0.0)

    def expired(self) -> bool:
        return self.seconds_left() == 0

    def expire(self) -> None:
        self._deadline = -math.inf

    def without_gap(self) -> "Control":
        """The same time and cores, for a part of the search whose bounds are not the problem's."""
        part = Control(self.n_jobs, stop=self._stop)
        part.limited, part._deadline = self.limited, self._deadline
        part.model_nodes = self.model_nodes
        return part

    def check(self) -> None:
        if self.expired():
            raise TimeUp

    def show_trees(self, done: int, total: int) -> None:
        if self._visible(total=total, initial=done, unit=" trees", unit_scale=True):
            if done < self._bar.n or total != self._bar.total:
                self._bar.reset(total)
            self._bar.update(done - self._bar.n)

    def report(self, best: float, bound: float) -> None:
        """Note the whole problem's best plan and bound. Once close enough, they end the search."""
        gap = abs(best - bound) / max(best, bound) if 0 < best < math.inf else 1.0
        if self.gap and gap <= self.gap * (1 - USER):
            self.expire()
        text = f"best {best:.7g}, bound {bound:.7g}, gap {gap:.3%}" if self._progress else ""
        if self._visible(bar_format="[{elapsed}] {desc}", desc=text):
            self._bar.set_description_str(text, False)
            self._bar.update(0)

    def _visible(self, **style: Any) -> bool:
        """Whether there is a bar. Only work that has proved long gets one."""
        if self._bar is None and self._progress and working_time() > self.started + _QUIET_SECONDS:
            from tqdm import tqdm

            self._bar = tqdm(file=sys.stderr, leave=False, miniters=0, **style)
        return self._bar is not None

    def __enter__(self) -> "Control":
        return self

    def __exit__(self, *exception: object) -> None:
        if self._bar is not None:
            self._bar.close()
