"""What each command does. A file that fails is named, and the rest go on."""

import contextlib
import logging
import sys
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any

from tqdm import tqdm

from ..compute.arrays import workers
from ..compute.arrays.workers import Progress
from ..compute.blur.estimate import estimate_blur
from ..files import batch, formats, pairing
from ..files.stack import require
from ..files.streaming import Stream
from ..storage import documents
from ..storage.tables import write_csv
from . import arguments

_BAR = "{percentage:3.0f}% |{bar}| {elapsed} gone, {remaining} left {desc}"


def _each(paths: Sequence[Path], work: Callable[[Path, Progress], str], quiet: bool) -> int:
    """Do `work`, which says what became of a file; gives the exit code."""
    logging.getLogger("tifffile").setLevel(logging.CRITICAL)  # its complaints come again as errors
    outcomes: Counter[str] = Counter()
    with tqdm(
        total=len(paths),
        bar_format=_BAR,
        disable=quiet,
        smoothing=0,
        mininterval=0.2 if sys.stderr.isatty() else 10,
    ) as bar:
        for number, path in enumerate(paths):

            def progress(done: int, total: int, before: int = number) -> None:
                bar.update(before + done / total - bar.n)

            bar.set_description_str(path.name, refresh=False)
            try:
                outcomes[work(path, progress)] += 1
            except Exception as error:  # each library reports a damaged file in its own way
                outcomes["failed"] += 1
                bar.write(f"Failed: {path}: {error or type(error).__name__}", file=sys.stderr)
            progress(1, 1)
    if not quiet:
        print(", ".join(f"{count} {outcome}" for outcome, count in outcomes.items()))
    return int("failed" in outcomes)


def _pixels_of(path: Path | None) -> Any:
    try:
        return None if path is None else formats.read(path).data
    except Exception as error:
        raise ValueError(f"{path}: {error}") from None


@contextlib.contextmanager
def _client(address: str | None) -> Iterator[Any]:
    if address is None:
        yield None
        return
    with require("distributed", "cluster").Client(
        address, set_as_default=False, timeout=20
    ) as client:
        yield client


def denoise(options: Any) -> int:
    threads = workers.thread_count(options.threads)
    settings = arguments.settings_from(options, _pixels_of(options.example))
    targets = dict(
        pairing.pair_up(options.input, options.output, options.format and f".{options.format}")
    )
    if options.example and options.example.resolve() in map(Path.resolve, targets.values()):
        raise ValueError(f"{options.example} is an input, and inputs are never replaced.")
    with _client(options.scheduler) as client:

        def work(path: Path, progress: Progress) -> str:
            stream = Stream(threads, client, progress)
            made = batch.denoise_file(
                path, targets[path], settings, options.dtype, stream, options.overwrite
            )
            return "denoised" if made else "already done"

        return _each(list(targets), work, options.quiet)


def blur(options: Any) -> int:
    threads = workers.thread_count(options.threads)
    paths = [
        p
        for given in options.inputs
        for p in (pairing.images_in(given) if pairing.is_folder(given) else [given])
    ]
    if not paths:
        raise ValueError("The inputs hold no image that can be read.")
    if formats.is_image(options.csv) or options.csv.is_dir() or not options.csv.parent.is_dir():
        raise ValueError(
            f"--csv {options.csv} must name a table, such as blur.csv, in an existing folder."
        )
    documents.refuse_existing(options.csv, options.overwrite)
    common = {
        "reference": _pixels_of(options.reference),
        "noise": arguments.noise_from(options.noise),
        "threads": threads,
    }
    rows: list[dict[str, Any]] = []

    def work(path: Path, progress: Progress) -> str:
        stack = batch.with_axes(formats.read(path), options.axes)
        size = stack.spacing.get("X", float("nan")) if stack.unit else float("nan")
        for row in estimate_blur(stack.data, axes=stack.axes, progress=progress, **common).rows():
            planes = dict.fromkeys("TCZ", "")
            rows.append(
                {
                    "file": str(path),
                    **planes,
                    **row,
                    "radius_in_units": row["radius"] * size,
                    "unit": stack.unit or "",
                }
            )
        return "measured"

    code = _each(paths, work, options.quiet)
    if rows:
        write_csv(options.csv, rows, overwrite=options.overwrite)
    return code


def demo(options: Any) -> int:
    from .. import demo

    return demo.run(options.output, options.overwrite)
