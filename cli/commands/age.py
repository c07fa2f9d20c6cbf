"""`ldecm age`."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from ldecm.cli import health_history
from ldecm.cli.ageing_options import ageing_options
from ldecm.cli.job_options import job_options, report_batch
from ldecm.cli.log_options import log_options
from ldecm.cli.number_option import Number
from ldecm.cli.output import json_option, print_json, print_notes, progress_bar
from ldecm.cli.paths import MODEL, PICTURE, check_output, force_option
from ldecm.cli.start_options import start_options
from ldecm.reference.support.errors import InputError

if TYPE_CHECKING:
    from concurrent.futures import Executor

    from ldecm.reference.api.ageing import Aged, Method
    from ldecm.reference.api.outlook import Outlook
    from ldecm.reference.logs import ReadOptions
    from ldecm.reference.model.cell import CellModel
    from ldecm.reference.model.equations import Ageing

# Keys for --json, and lines of text.
_Told = tuple[dict[str, object], list[str]]
_START = ("soc", "rest_voltage_v", "temperature_c", "ambient_c")


@click.command()
@click.argument("model_path", metavar="MODEL")
@click.argument("paths", metavar="[LOG]...", nargs=-1)
@click.option("-o", "--output", metavar="aged.json", help="Write the model with this ageing.")
@click.option(
    "--method",
    type=click.Choice(["service", "check-up"]),
    help="The monitor's learner, or a fit of three numbers. The default goes by the logs.",
)
@click.option("--learn", is_flag=True, help="Each LOG is the folder of a life tested to the limit.")
@click.option("--many", is_flag=True, help="Each LOG is one pack's folder, and -o is a folder.")
@click.option("--table", metavar="FILE.csv", help="Write the history, a row for each cycle.")
@click.option("--plot", metavar="FILE.png", help="Draw the history.")
@click.option(
    "--every",
    type=click.IntRange(1, 100_000),
    metavar="N",
    help="The logs hold one cycle in N of the cell's life.",
)
@click.option("--plan", metavar="FILE", help="Find the cycle at which this plan loses its reserve.")
@click.option("--power", "power_w", type=Number(), metavar="W", help="The plan's reserve power.")
@click.option("--need", "need_s", type=Number(0.0), metavar="S", help="The reserve that it needs.")
@start_options(needs_temperature=False)
@force_option
@json_option
@job_options
@ageing_options
@log_options
def command(
    model_path: str,
    paths: tuple[str, ...],
    output: str | None,
    learn: bool,
    many: bool,
    force: bool,
    as_json: bool,
    executor: "Executor | int | None",
    ageing: "Ageing",
    read_options: "ReadOptions",
    **history: Any,
) -> None:
    """Find how a cell has aged from its logs, oldest first, or set that by hand.

    Ordinary flights and charges will do. The output is the cell at the last of them. With --learn
    it is still the new cell, and knows how its empty end and its collapse follow what flights show.
    """
    from ldecm.reference.api.ageing import summary
    from ldecm.reference.assess.conditions import with_ageing
    from ldecm.reference.model.file.model_file import load_model, save_model

    _check_flags(paths, output, learn, many, executor is not None, history)
    if not many:
        check_output(output, MODEL, force, paths)
    check_output(history["table"], health_history.TABLE, force, paths)
    check_output(history["plot"], PICTURE, force, paths)
    before = load_model(model_path)
    model, _ = with_ageing(before, ageing)
    if many and output:
        _age_many(model, paths, output, read_options, executor, force, as_json)
        return
    told: _Told = {}, []
    if learn:
        model, told = _learn(model, paths, read_options)
    elif paths:
        model, told = _age(model, paths, read_options, **history)
    if before.margin and not model.margin:
        print_notes(["the margin is dropped, since it was calibrated before this ageing"])
    (facts, lines), found = told, summary(model)
    if output:
        save_model(model, output)
    if as_json:
        print_json({**found, **facts})
        return
    if not learn:
        growth, shift_v, loss = found.values()
        click.echo(
            f"Resistance growth {growth:+.1%}, threshold shift {1e3 * shift_v:+.0f} mV, "
            f"capacity loss {loss:.1%}"
        )
    written = [path for path in (output, history["table"], history["plot"]) if path]
    for line in (*lines, *(f"Wrote {path}" for path in written)):
        click.echo(line)


def _check_flags(
    paths: tuple[str, ...],
    output: str | None,
    learn: bool,
    many: bool,
    has_jobs: bool,
    history: dict[str, Any],
) -> None:
    given = {name for name, value in history.items() if value is not None}
    has_start = bool(given & {"soc", "rest_voltage_v"})
    for is_wrong, words in (
        ((learn or many or given) and not paths, "give the logs after the model"),
        (learn and many, "give --learn or --many, not both"),
        (many and not output, "--many needs -o, the folder for the models"),
        (has_jobs and not many, "--jobs and --dask go with --many"),
        ((learn or many) and given, "--method and the flags of a history are for one cell's logs"),
        (
            history["method"] == "check-up" and given != {"method"},
            "a check-up has no history: use --method service",
        ),
        (
            "plan" not in given and given & {"power_w", "need_s", *_START},
            "--power, --need and the start describe a --plan; give one",
        ),
        (
            "plan" in given and not (has_start and {"power_w", "temperature_c"} <= given),
            "--plan needs --power, --temperature, and --soc or --rest-voltage",
        ),
    ):
        if is_wrong:
            raise InputError(words)


def _age(
    model: "CellModel",
    paths: tuple[str, ...],
    read_options: "ReadOptions",
    method: "Method | None",
    table: str | None,
    plot: str | None,
    every: int | None,
    **flight: Any,
) -> tuple["CellModel", _Told]:
    from ldecm.reference.api.ageing import age_cell, history_columns, read_service
    from ldecm.reference.support.files import write_file

    logs, notes = read_service(paths, read_options)
    aged = age_cell(model, logs, "service" if table or plot or flight["plan"] else method)
    print_notes((*notes, *aged.notes))
    facts: dict[str, object] = {"method": aged.method, "rmse_v": aged.rmse_after_v}
    after = f"{1e3 * aged.rmse_after_v:.1f} mV"
    if aged.rmse_before_v is not None:
        line = f"RMSE on the check-up: {1e3 * aged.rmse_before_v:.1f} mV before, {after} after"
        return aged.model, (facts, [line])
    columns = history_columns(model, aged.history, every or 1)
    rows = health_history.history_rows(columns, [cycle.source for cycle in aged.history])
    lines = [*health_history.history_lines(rows), f"RMSE under load in the last cycle: {after}"]
    ahead = _outlook(model, aged, every or 1, read_options, **flight) if flight["plan"] else None
    if ahead:
        now = int(columns["cycle"][-1])
        lines.append(health_history.outlook_line(ahead, now, model.bound is not None))
        facts["lost_at_cycle"] = ahead.lost_at_cycle
    if table:
        write_file(table, health_history.history_csv(rows))
    if plot:
        from ldecm.reference.assess.plots.health_picture import plot_history
        from ldecm.reference.assess.plots.style import write_png

        write_png(plot, plot_history(columns, ahead))
    return aged.model, (
        facts | {"capacity_ah": aged.model.aged_capacity_ah, "history": rows},
        lines,
    )


def _outlook(
    model: "CellModel",
    aged: "Aged",
    every: int,
    read_options: "ReadOptions",
    plan: str,
    power_w: float,
    need_s: float | None,
    **start: Any,
) -> "Outlook":
    from ldecm.reference import Pack, reserve
    from ldecm.reference.api.outlook import outlook
    from ldecm.reference.logs import ReadOptions, read_plan

    phases = read_plan(plan, ReadOptions(decimal=read_options.decimal))
    print_notes(phases.notes)
    size = read_options.series, read_options.parallel
    pack = None if size == (1, 1) else Pack(series=size[0], parallel=size[1])

    def predict(cell: "CellModel") -> tuple[float, float]:
        found = reserve(cell, phases, power_w, pack=pack, **start)
        return found.reserve_s, found.reserve_s if found.lower_s is None else found.lower_s

    return outlook(model, aged.history, every, predict, need_s or 0.0)


def _learn(
    model: "CellModel", folders: tuple[str, ...], read_options: "ReadOptions"
) -> tuple["CellModel", _Told]:
    from ldecm.reference.api.ageing import learn_ageing

    model, learnt, notes = learn_ageing(model, folders, read_options)
    print_notes(notes)
    facts: dict[str, object] = {"lives": learnt.trend.lives, "tests": len(learnt.errors_after_s)}
    lines = [f"Error of the time to the limit in these lives' {facts['tests']} tests:"]
    for name, errors_s in (("before", learnt.errors_before_s), ("after", learnt.errors_after_s)):
        facts |= {f"mean_{name}_s": float(errors_s.mean()), f"sd_{name}_s": float(errors_s.std())}
        lines.append(f"  {name:6} mean {errors_s.mean():+.1f} s, sd {errors_s.std():.1f} s")
    return model, (facts, [*lines, "Another life will be predicted less well than these."])


def _age_many(
    model: "CellModel",
    cells: tuple[str, ...],
    folder: str,
    read_options: "ReadOptions",
    executor: "Executor | int | None",
    force: bool,
    as_json: bool,
) -> None:
    from ldecm.reference.api.ageing import age_cells
    from ldecm.reference.api.fit_many import model_names

    for name in model_names(cells).values():
        check_output(Path(folder, f"{name}.json"), MODEL, force)
    with progress_bar("ageing") as progress:
        batch = age_cells(model, cells, folder, read_options, executor, progress)
    print_notes(f"{o.file}: {note}" for o in batch.outcomes for note in o.facts.get("notes", ()))
    for outcome in batch.outcomes:
        if outcome.facts and not as_json:
            loss, growth = outcome.facts["capacity_loss"], outcome.facts["resistance_growth"]
            click.echo(f"{outcome.file}: capacity loss {loss:.1%}, resistance growth {growth:+.1%}")
    report_batch(batch, folder, as_json)
