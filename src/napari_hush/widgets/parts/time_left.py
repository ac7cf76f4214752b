"""How long a job will still take."""

import time
from typing import NamedTuple

_WORTH_TELLING = 1.5  # seconds


class _Moment(NamedTuple):
    done: int
    time: float


class TimeLeft:
    """The time that remains, at the pace of the work so far. Fitting and compiling do not count."""

    def __init__(self) -> None:
        self._first = self._latest = _Moment(0, time.monotonic())
        self._total = 0

    def seconds(self, done: int, total: int, is_idle: bool) -> float | None:
        """Take note of the progress, and estimate the rest; None while it is too early to tell."""
        now = time.monotonic()
        if is_idle or total != self._total or done < self._latest.done:
            self._first = self._latest = _Moment(done, now)
            self._total = total
        elif done > self._latest.done:
            self._latest = _Moment(done, now)
        steps = self._latest.done - self._first.done
        if not steps or now - self._first.time < _WORTH_TELLING:
            return None
        pace = (self._latest.time - self._first.time) / steps
        return max((total - done) * pace - (now - self._latest.time), 1)
