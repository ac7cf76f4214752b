"""The command line: `napari-hush demo`, `denoise`, `deconvolve` and `blur`."""

import io
import signal
import sys
import threading
from collections.abc import Sequence

from ..files.refusals import explain, silence_readers
from . import arguments, commands

_BAD_USAGE = 2
_INTERRUPTED = 130


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command with these arguments, and give its exit code."""
    for stream in (sys.stdout, sys.stderr):
        # Redirected on Windows, they have a code page that lacks σ and most of the world's names.
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    options = arguments.parse(sys.argv[1:] if argv is None else argv)
    silence_readers()
    on_main = threading.current_thread() is threading.main_thread()
    # A queue's polite kill then cleans up as Ctrl-C does.
    before = signal.signal(signal.SIGTERM, signal.default_int_handler) if on_main else None
    try:
        code: int = getattr(commands, options.command)(options)
    except KeyboardInterrupt:
        print("Interrupted. Finished outputs are whole; run again to go on.", file=sys.stderr)
        return _INTERRUPTED
    except (ValueError, TypeError, OSError, ImportError) as error:
        print(f"napari-hush: {explain(error)}", file=sys.stderr)
        return _BAD_USAGE
    finally:
        if before is not None:
            signal.signal(signal.SIGTERM, before)
    return code
