"""The command line: parse, call, print. Commands import their machinery only when they run."""

import os
import sys
import threading
from typing import Annotated, NoReturn

import typer

from distmaxcut._base.cores import SOLVER_THREAD
from distmaxcut._base.errors import DistMaxCutError, InputError
from distmaxcut._base.spelling import speaking_in_flags
from distmaxcut._base.text import printable
from distmaxcut._version import __version__
from distmaxcut.cli import experiments, graphs, solve, study
from distmaxcut.cli.streams import guarded_streams

app = typer.Typer(
    name="distmaxcut",
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
for command in (solve.solve, solve.verify, study.run, study.report, graphs.inspect, graphs.export):
    app.command()(command)
for command in (experiments.generate, experiments.score, experiments.merge):
    app.command()(command)


@app.callback(invoke_without_command=True)
def _top(
    context: typer.Context,
    version: Annotated[bool, typer.Option("--version", help="Show the version and exit.")] = False,
) -> None:
    """Max-Cut with proven bounds: solve one graph, or study roundings over many."""
    if version or context.invoked_subcommand is None:
        print(f"distmaxcut {__version__}" if version else context.get_help())
        raise typer.Exit


def main() -> NoReturn:
    """Exit with 0 when done, 1 if the work failed, 2 on bad usage or input, 130 if interrupted.

    `solve` exits with 3 if it has no feasible answer.
    """
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")  # not every terminal can show α
    with guarded_streams(), speaking_in_flags():
        status = _run_command()
    if any(thread.name == SOLVER_THREAD for thread in threading.enumerate()):
        os._exit(status)  # a normal exit would unload BLAS under a step that is still running
    sys.exit(status)


def _run_command() -> int:
    try:
        try:
            return app(prog_name="distmaxcut", standalone_mode=False) or 0
        finally:
            sys.stdout.flush()
    except DistMaxCutError as error:
        return _fail(str(error), 2 if isinstance(error, InputError) else 1)
    except typer.TyperException as error:
        return _fail(error.format_message(), error.exit_code)
    except (KeyboardInterrupt, typer.Abort):
        return 130
    except MemoryError:
        return _fail("out of memory", 1)
    except BrokenPipeError:  # the reader, such as `head`, wants no more
        return 1


def _fail(message: str, status: int) -> int:
    print(f"error: {printable(message)}", file=sys.stderr, flush=True)
    return status
