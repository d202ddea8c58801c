"""Progress of long work: a bar on a terminal, and occasional lines in a log."""

import logging
import math
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

log = logging.getLogger(__name__)

FIRST_LINE_SECONDS = 10.0
LAST_LINE_SECONDS = 300.0  # lines come ever more rarely, up to this far apart

Advance = Callable[[float], object]


def ignore(amount: float) -> None:
    """The `Advance` of work that nobody watches."""


@contextmanager
def progress(task: str, total: float | None, unit: str = "bytes") -> Iterator[Advance]:
    """Yields a function that takes the amount just done. `unit` is shown only if the total is unknown."""
    if not log.isEnabledFor(logging.INFO):
        yield ignore
    elif sys.stderr.isatty():
        from tqdm import tqdm

        tqdm.monitor_interval = 0  # no thread, since workers are forked
        shape = "{l_bar}{bar}| {elapsed}, {remaining} left" if total else f"{{desc}}: {{n_fmt}} {unit}, {{elapsed}}"
        with tqdm(desc=task, total=total, bar_format=shape, unit_scale=True, delay=0.5, leave=False) as bar:
            yield lambda amount: bar.update(min(amount, total - bar.n) if total else amount)
    else:
        yield _Lines(task, total, unit).advance


class _Lines:
    def __init__(self, task: str, total: float | None, unit: str) -> None:
        self.task, self.total, self.unit = task, total, unit
        self.done, self.start, self.due = 0.0, time.monotonic(), FIRST_LINE_SECONDS

    def advance(self, amount: float) -> None:
        self.done += amount
        elapsed = time.monotonic() - self.start
        if elapsed < self.due or not 0 < self.done < (self.total or math.inf):
            return
        self.due = elapsed + min(max(elapsed, FIRST_LINE_SECONDS), LAST_LINE_SECONDS)
        if self.total:
            share = min(self.done / self.total, 1)
            left = _duration(elapsed * (1 - share) / share)
            log.info("%s: %.0f%% done, about %s left", self.task, 100 * share, left)
        else:
            log.info("%s: %s %s in %s", self.task, f"{self.done:,.0f}", self.unit, _duration(elapsed))


def _duration(seconds: float) -> str:
    if seconds < 100:
        return f"{seconds:.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 6000 else f"{seconds / 3600:.1f} h"
