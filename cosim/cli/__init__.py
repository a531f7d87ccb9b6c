"""The `cosim` command: argument parsing and printing only. Heavy imports wait inside each command."""

import logging
import signal
import sys
from collections.abc import Callable
from typing import Annotated

import typer

from cosim.cli import analyze, export, inspect, live, logs, models, run, validate
from cosim.cli.printing import Messages, complain, say
from cosim.errors import RunError
from pyest.errors import InputError

FAILED, BAD_INPUT, INTERRUPTED = 1, 2, 130

# Plain help, since Rich's takes longer to import than the rest of the command.
app = typer.Typer(
    help="Judge soft sensors and controllers against Modelica plants, by FMU co-simulation.",
    no_args_is_help=True,
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)
_COMMANDS: dict[str, Callable[..., None]] = {
    "list": models.list_bundled,
    "build": models.build,
    "inspect": inspect.inspect,
    "new": models.new,
    "simulate": models.simulate,
    "run": run.run,
    "analyze": analyze.analyze,
    "validate": validate.validate,
    "estimate": logs.estimate,
    "fit": logs.fit,
    "export": export.export,
    "serve": live.serve,
    "live": live.live,
}
for _name, _command in _COMMANDS.items():
    app.command(_name)(_command)


def _show_version(is_asked: bool) -> None:
    if is_asked:
        from importlib.metadata import version

        say(f"Plantloop {version('plantloop')}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[bool, typer.Option("--version", callback=_show_version, help="Show the version.")] = False,
) -> None:
    pass


def main() -> None:
    logger = logging.getLogger("cosim")
    logger.handlers, logger.propagate = [Messages()], False
    logger.setLevel(logging.INFO)
    terminated: list[int] = []

    def terminate(number: int, _: object) -> None:
        """As Ctrl-C does, it unwinds through every clean-up, and what was done so far is saved."""
        terminated.append(number)
        raise KeyboardInterrupt

    signal.signal(signal.SIGTERM, terminate)
    for stream in (sys.stdout, sys.stderr):
        if reconfigure := getattr(stream, "reconfigure", None):
            reconfigure(errors="backslashreplace")
    try:
        app(prog_name="cosim")
    except SystemExit as ending:
        sys.exit(128 + terminated[0] if terminated and ending.code == INTERRUPTED else ending.code)
    except InputError as error:
        complain(str(error))
        sys.exit(BAD_INPUT)
    except (RunError, OSError, MemoryError) as error:
        complain(_explained(error))
        sys.exit(FAILED)


def _explained(error: Exception) -> str:
    if isinstance(error, MemoryError):
        return f"There is not enough memory for this run. {error}".strip()
    if not isinstance(error, OSError) or not error.strerror:
        return str(error)
    import tempfile

    from cosim.files import DISK_FULL

    if error.errno not in DISK_FULL:
        return f"{error.filename}: {error.strerror}." if error.filename else str(error)
    # What is written to a result or to the cache has its name by now.
    return f"{error.filename or tempfile.gettempdir()}: cannot be written: {error.strerror}. Make room there."
