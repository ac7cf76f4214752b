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
    def __init__(self, total: int, quiet: bool, passed_over: list[Path]) -> None:
        self._quiet, self._outcomes = quiet, Counter[str]()
        self._bar = tqdm(
            total=total,
            bar_format=_BAR,
            disable=quiet
            or not total
            or not sys.stderr.isatty(),  # a log gets a line for each file
            smoothing=0,
            mininterval=0.2,
        )
        self._ended, self._total = 0, total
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
        return int(_FAILED in self._outcomes)

    def start(self, name: str) -> None:
        if not self._bar.disable:
            self._bar.set_description_str(name, refresh=False)

    def progress(self, done: int, total: int) -> None:
        """Within the file that was last started."""
        self._bar.update(min(self._ended + done / total, self._total) - self._bar.n)

    def tell(self, line: str) -> None:
        if not self._quiet:
            self._bar.write(line, file=sys.stderr)

    def warn(self, label: object, warning: str) -> None:
        self._bar.write(f"Warning: {label}: {warning}", file=sys.stderr)

    def end(self, label: object, state: str, warnings: Iterable[str] = ()) -> None:
        for warning in warnings:
            self.warn(label, warning)
        self._outcomes[state] += 1
        if self._bar.disable and self._total > 1 and state != _FAILED:
            self.tell(f"{self._ended + 1} of {self._total}: {label}")
        self.progress(1, 1)
        self._ended += 1

    def fail(self, label: object, error: Exception) -> None:
        self._bar.write(f"Failed: {label}: {explain(error)}", file=sys.stderr)
        self.end(label, _FAILED)
