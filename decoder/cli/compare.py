"""`decoder compare`: one corpus in several association orders, at several beams."""

import logging
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer
from typer.core import TyperGroup

from decoder.cli._groups import repeated
from decoder.cli._model import with_model_options
from decoder.cli._options import AllowCommands, Scheduler, jobs_option, option

if TYPE_CHECKING:
    from decoder.sources.options import LoadOptions

log = logging.getLogger(__name__)

_LISTS = ("--orders", "--beams")


class _WithLists(TyperGroup):
    """Lets `--orders` and `--beams` take several values."""

    allow_interspersed_args = True

    def parse_args(self, context: Any, arguments: list[str]) -> list[str]:
        return super().parse_args(context, repeated(arguments, _LISTS))


command = typer.Typer(cls=_WithLists, subcommand_metavar=" ", rich_markup_mode=None)


@command.callback(invoke_without_command=True)
@with_model_options(without=("order", "beam"))
def _compare(
    corpus: Annotated[list[str], typer.Argument(metavar="CORPUS", help="Audio files, folders or listings.")],
    *,
    options: "LoadOptions",
    out: Annotated[Path, option("DIR", "For results.json, results.csv and report.html.")],
    orders: Annotated[
        list[str] | None,
        option("ORDER...", "all is every bracketing.  [default: integrated lazy staged]"),
    ] = None,
    beams: Annotated[
        list[float] | None, option("COST...", "Each order is run at each.  [default: the model's]")
    ] = None,
    limit: Annotated[int | None, option("N", "Take only N utterances, evenly spread.", min=1)] = None,
    jobs: Annotated[int, jobs_option("Processes to run at once.")] = 1,
    scheduler: Scheduler = None,
    allow_commands: AllowCommands = False,
) -> None:
    """Compare association orders and beams on a corpus. Reports accuracy, time, memory and sizes."""
    from decoder.comparison.run import ORDERS, compare_loaded, spread
    from decoder.corpus import read_corpus

    utterances = read_corpus(
        corpus,
        encoding=options.encoding,
        allow_commands=allow_commands,
        textgrids=True,
        scores=options.takes_scores,
    )
    comparison = compare_loaded(
        options,
        spread(utterances, limit),
        orders or ORDERS,
        beams or (),
        out=out,
        jobs=jobs,
        scheduler=scheduler,
    )
    print(comparison)
    results = (result for row in comparison.rows for result in row.utterances)
    errors = dict.fromkeys(f"{result['id']}: {result['error']}" for result in results if "error" in result)
    for error in errors:
        log.error("%s", error)
    log.info("The report is %s", out / "report.html")
    statuses = {row.status for row in comparison.rows}
    if errors or "failed" in statuses or "ok" not in statuses:
        raise typer.Exit(1)
