"""The `marketsim` command. Heavy imports wait inside each command, so that --help is quick."""

import atexit
import gc
import sys
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Annotated, Any

import typer

from marketsim.base.checks import MarketWarning
from marketsim.base.extras import MissingExtra
from marketsim.base.version import VERSION
from marketsim.cli.assets import assets
from marketsim.cli.audit import audit
from marketsim.cli.backtest import backtest
from marketsim.cli.basket import basket
from marketsim.cli.calibrate import calibrate
from marketsim.cli.compare import compare
from marketsim.cli.groups import with_groups
from marketsim.cli.impact import impact
from marketsim.cli.inspect import inspect
from marketsim.cli.simulate import simulate
from marketsim.cli.stress import stress
from marketsim.cli.twin import score, twin

FAILED, BAD_INPUT, INTERRUPTED = 1, 2, 130
OBJECTS_A_COLLECTION = 500_000

app = typer.Typer(add_completion=False, pretty_exceptions_enable=False, rich_markup_mode=None)
COMMANDS = (
    inspect,
    twin,
    basket,
    score,
    audit,
    impact,
    compare,
    backtest,
    stress,
    simulate,
    calibrate,
    assets,
)
for command in COMMANDS:
    app.command()(with_groups(command))


@app.callback(invoke_without_command=True)
def overview(
    context: typer.Context,
    version: Annotated[bool, typer.Option("--version", help="Print the version.")] = False,
) -> None:
    """A market simulator with a latent and a revealed order book."""
    if version or context.invoked_subcommand is None:
        print(VERSION if version else context.get_help())
        raise typer.Exit


def main(arguments: Sequence[str] | None = None) -> int:
    with warnings.catch_warnings(), _fewer_collections():
        warnings.simplefilter("default", MarketWarning)
        warnings.showwarning = _show_warning
        try:
            return app(arguments, prog_name="marketsim", standalone_mode=False) or 0
        except (KeyboardInterrupt, typer.Abort):
            return INTERRUPTED
        except BrokenPipeError:  # as in `marketsim assets | head`
            return 0
        except OSError as error:
            _say("error", f"{error.filename}: {error.strerror}" if error.filename else str(error))
        except (ValueError, MemoryError, MissingExtra) as error:
            message = str(error).replace("accept_changes=True", "--accept-changes")
            _say("error", message or "out of memory")
        except RuntimeError as error:  # the simulation failed, which is not the input's fault
            print(f"error: {error}", file=sys.stderr)
            return FAILED
        except Exception as error:
            # typer does not export the base class of its usage errors.
            if not hasattr(error, "format_message"):
                raise
            _say("error", error.format_message())
        return BAD_INPUT


@contextmanager
def _fewer_collections() -> Iterator[None]:
    """Searching the imported libraries for garbage would take a fifth of a short command."""
    usual = gc.get_threshold()
    gc.set_threshold(max(usual[0], OBJECTS_A_COLLECTION), *usual[1:])
    atexit.register(gc.freeze)
    try:
        yield
    finally:
        gc.set_threshold(*usual)


def _say(kind: str, message: str) -> None:
    print(f"{kind}: {' '.join(message.split())}", file=sys.stderr)


def _show_warning(message: Warning | str, *_: Any, **__: Any) -> None:
    _say("warning", str(message))
