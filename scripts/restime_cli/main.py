"""The entry point: the commands, and errors as one line."""

import io
import sys
import traceback
import warnings
from typing import Any

import click

from restime_cli import options
from restime_cli.commands.advise import advise
from restime_cli.commands.analyze import analyze
from restime_cli.commands.benchmark import benchmark
from restime_cli.commands.compare import compare
from restime_cli.commands.export import export
from restime_cli.commands.fit import fit
from restime_cli.commands.forecast import forecast
from restime_cli.commands.listing import listing
from restime_cli.commands.reproduce import reproduce
from restime_cli.commands.reschedule import reschedule
from restime_cli.commands.show import show
from restime_cli.commands.train import train


class _Commands(click.Group):
    def resolve_command(self, ctx: click.Context, args: list[str]) -> Any:
        ctx.meta[options.TYPED] = list(args)
        return super().resolve_command(ctx, args)

    def invoke(self, ctx: click.Context) -> Any:
        try:
            with warnings.catch_warnings():
                warnings.showwarning = _show_warning
                return super().invoke(ctx)
        except KeyboardInterrupt:
            click.echo("Interrupted.", err=True)
            raise SystemExit(130) from None
        except BrokenPipeError:
            raise
        except EOFError as error:  # which click would take for the user's Ctrl-D
            place = traceback.extract_tb(error.__traceback__)[-1]
            raise click.ClickException(
                f"Data ended early ({error!r} in {place.filename}, line {place.lineno}). A file "
                "that is read there may be empty or cut short; restore it, or write it again."
            ) from None
        except OSError as error:
            if isinstance(error, ValueError):  # a locked file, whose message has the cure
                raise click.ClickException(str(error)) from None
            where = f"{error.filename}: " if error.filename else ""
            raise click.ClickException(
                f"{where}{error.strerror or error}; check the path."
            ) from None
        except (ValueError, ImportError) as error:
            from restime_gym.errors import InputError, MissingExtraError

            if isinstance(error, InputError | MissingExtraError):
                raise click.ClickException(str(error)) from None
            raise


def _show_warning(message: Warning | str, *_: Any, **__: Any) -> None:
    click.echo(f"Note: {message}", err=True)


@click.group(
    cls=_Commands,
    commands=[
        advise,
        fit,
        forecast,
        listing,
        compare,
        train,
        analyze,
        show,
        export,
        benchmark,
        reproduce,
        reschedule,
    ],
    context_settings={
        "help_option_names": ["-h", "--help"],
        "show_default": True,
        "max_content_width": 100,
    },
)
@click.version_option(package_name="restime-gym")
def restime() -> None:
    """Control production lines whose parts spoil if they wait too long.

    TARGET is an id from `restime list`, or a line in a TOML, JSON or CSV file or a workbook.
    For compare and benchmark it may be a wafer fab: a TOML or JSON file, or an SMT2020 folder.
    Start with: restime compare ResidenceLine-v0
    """


def main() -> None:
    """Run the command line."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")  # a terminal that lacks ± must not stop a run
    restime(prog_name="restime")
