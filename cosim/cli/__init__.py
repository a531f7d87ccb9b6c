"""The `cosim` command: argument parsing and printing only. Heavy imports wait inside each command."""

import logging
import signal
import sys

from cosim.cli import analysis, export, logs, validate  # noqa: F401 (it registers its commands)
from cosim.cli.commands import app
from cosim.cli.printing import Messages, complain
from cosim.errors import RunError
from pyest.errors import InputError

FAILED, BAD_INPUT = 1, 2


def main() -> None:
    logger = logging.getLogger("cosim")
    logger.handlers, logger.propagate = [Messages()], False
    logger.setLevel(logging.INFO)
    # As an exception, a request to end unwinds through every clean-up.
    signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))
    for stream in (sys.stdout, sys.stderr):
        if reconfigure := getattr(stream, "reconfigure", None):
            reconfigure(errors="backslashreplace")
    try:
        app(prog_name="cosim")
    except InputError as error:
        complain(str(error))
        sys.exit(BAD_INPUT)
    except (RunError, OSError, MemoryError) as error:
        complain(str(error) or "There is not enough memory for this run.")
        sys.exit(FAILED)
