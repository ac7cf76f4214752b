"""What the command prints: progress, each file's warnings and failures, and a summary."""

import sys
from collections import Counter
from collections.abc import Iterable
from pathlib import Path
from types import TracebackType
from typing import Self

from tqdm import tqdm

from ..files.inputs import MOST_NAMED
from ..files.refusals import explain
from ..words import listed

_BAR = "{percentage:3.0f}% |{bar}| {elapsed} gone, {remaining} left {desc}"
_FAILED = "failed"


class Reporter:
    """Prints a run's progress and warnings, and its summary when the `with` block ends."""

    def __init__(self, total: int, quiet: bool, passed_over: list[Path]) -> None:
        self._quiet = quiet
        self._outcomes = Counter[str]()
        has_bar = total and not quiet and sys.stderr.isatty()  # a log gets a line for each file
        self._bar = tqdm(
            total=total, bar_format=_BAR, disable=not has_bar, smoothing=0, mininterval=0.2
        )
        self._ended = 0
        self._total = total
        self._passed_over = passed_over

    def __enter__(self) -> Self:
        return self

    def __exit__(
        self, kind: type | None, error: BaseException | None, trace: TracebackType | None
    ) -> None:
        self._bar.close()
        if self._quiet or error is not None:
            return
        counts = [f"{count} {state}" for state, count in self._outcomes.items()]
        if self._passed_over:
            counts.append(f"{len(self._passed_over)} passed over")
            names = listed(self._passed_over, MOST_NAMED)
            print(f"Passed over: {names}", file=sys.stderr)
        print(", ".join(counts))

    @property
    def exit_code(self) -> int:
        """1 if any file has failed, and else 0."""
        return int(_FAILED in self._outcomes)

    def start(self, name: str) -> None:
        """Show the name of the file that is being worked on."""
        if not self._bar.disable:
            self._bar.set_description_str(name, refresh=False)

    def progress(self, done: int, total: int) -> None:
        """Move the bar within the file that was last started."""
        self._bar.update(min(self._ended + done / total, self._total) - self._bar.n)

    def tell(self, line: str) -> None:
        """Print a line unless the run is quiet."""
        if not self._quiet:
            self._bar.write(line, file=sys.stderr)

    def warn(self, label: object, warning: str) -> None:
        """Print a warning, even if the run is quiet."""
        self._bar.write(f"Warning: {label}: {warning}", file=sys.stderr)

    def end(self, label: object, state: str, warnings: Iterable[str] = ()) -> None:
        """Count a file as ended in this state, and print its warnings."""
        for warning in warnings:
            self.warn(label, warning)
        self._outcomes[state] += 1
        if self._bar.disable and self._total > 1 and state != _FAILED:
            self.tell(f"{self._ended + 1} of {self._total}: {label}")
        self.progress(1, 1)
        self._ended += 1

    def fail(self, label: object, error: Exception) -> None:
        """Count a file as failed, and print why."""
        self._bar.write(f"Failed: {label}: {explain(error)}", file=sys.stderr)
        self.end(label, _FAILED)
