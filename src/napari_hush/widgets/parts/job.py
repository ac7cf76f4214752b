"""What a dock hands to its runner."""

from collections.abc import Callable, Iterator, Sequence
from typing import Generic, NamedTuple

from ...compute.arrays.context import RunContext
from ...window.task import Result, Work

# The window repaints at each `yield`. napari takes a tenth of a second to add or remove a layer.
Steps = Iterator[None]


class DockJob(NamedTuple, Generic[Result]):
    """Work for a thread, and what then shows its result on the GUI thread."""

    work: Work[Result]
    finish: Callable[[Result], Steps | None]
    doing: str = "Working…"


def in_turn(works: Sequence[Work[Result]]) -> Work[list[Result]]:
    """Join works so that they follow each other under one progress bar."""

    def all_of_them(context: RunContext) -> list[Result]:
        return [work(context.part(number, len(works))) for number, work in enumerate(works)]

    return all_of_them
