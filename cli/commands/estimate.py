"""`ldecm estimate`."""

from pathlib import Path
from typing import TYPE_CHECKING

import click

from ldecm.cli.ageing_options import ageing_options
from ldecm.cli.limit_options import limit_options
from ldecm.cli.log_options import log_options
from ldecm.cli.number_option import Number
from ldecm.cli.output import json_option, print_json, print_notes, progress_bar
from ldecm.cli.paths import PICTURE, check_output, force_option, starts_with
from ldecm.reference.support.errors import CheckError, InputError

if TYPE_CHECKING:
    from ldecm.reference.assess.estimation import Estimate, Player
    from ldecm.reference.logs import ReadOptions
    from ldecm.reference.model.cell import CellModel
    from ldecm.reference.model.equations import Ageing

_ESTIMATE = starts_with("an estimate", "Test Time / s,.*,State of Charge SD / 1,")
_SHARE = Number(0.0, 1.0, is_share=True)


@click.command()
@click.argument("model_path", metavar="MODEL")
@click.argument("log_path", metavar="LOG")
@click.option(
    "--soc", type=_SHARE, metavar="X", help="A guess at the first SOC. Default: by the voltage."
)
@click.option(
    "--soc-sd",
    type=_SHARE,
    default=0.3,
    show_default=True,
    metavar="S",
    help="The standard deviation of that guess.",
)
@click.option(
    "--power",
    "power_w",
    type=Number(),
    metavar="W",
    help="The power of the reserve, a pack's with --series. Default: the log's usual one.",
)
@click.option("-o", "--output", metavar="FILE", help="Write the estimate for each row, as BDF.")
@click.option("--plot", metavar="FILE.png", help="Default: beside the output, or LOG_estimate.png.")
@click.option("--no-plot", is_flag=True, help="Draw no picture.")
@force_option
@json_option
@limit_options
@ageing_options
@log_options
def command(
    model_path: str,
    log_path: str,
    soc: float | None,
    soc_sd: float,
    power_w: float | None,
    output: str | None,
    plot: str | None,
    no_plot: bool,
    force: bool,
    as_json: bool,
    v_min_v: float | None,
    t_max_c: float | None,
    cooling: str | None,
    ageing: "Ageing",
    read_options: "ReadOptions",
) -> None:
    """Replay a log through the on-board monitor, and plot the reserve and the SOC along it.

    The noise settings come from the model's fit. Readings that it rejects are counted.
    """
    from ldecm.reference.assess.conditions import adjusted
    from ldecm.reference.assess.estimation import Start, replay_log, usual_power_w
    from ldecm.reference.logs import read_log
    from ldecm.reference.model.file.model_file import load_model

    if plot is not None and no_plot:
        raise InputError("give --plot or --no-plot, not both")
    model, log = load_model(model_path), read_log(log_path, read_options)
    plot = None if no_plot else _plot_path(plot, output, log_path)
    written = [path for path in (output, plot) if path is not None]
    check_output(output, _ESTIMATE, force, [model_path, log_path])
    check_output(plot, PICTURE, force, [model_path, log_path])
    if power_w == 0.0:
        raise InputError("--power must not be zero")
    model, notes = adjusted(model, None, v_min_v, t_max_c, cooling)
    cells = read_options.series * read_options.parallel
    each_w = usual_power_w(model, log) if power_w is None else power_w / cells
    with progress_bar("replaying") as advance_to:
        result = replay_log(model, log, Start(soc, soc_sd, ageing), each_w, _player, advance_to)
    notes += result.notes
    print_notes(notes)
    if output is not None:
        _write(output, result, with_reserve=power_w is not None)
    if plot is not None:
        from ldecm.reference.assess.plots.style import write_png

        write_png(plot, result.plot())
    figures = _figures(result, cells)
    if as_json:
        print_json({**figures, "plot": plot, "notes": notes})
        return
    layout = (
        "SOC {end_soc:.3f} with an sd of {end_soc_sd:.3f} at the end, from a guess of "
        "{start_soc:.3f}; {rejected:,} of {rows:,} voltages rejected"
    )
    if last := result.last_forecast:
        bound = (
            "at least {end_lower_s:.0f} s"
            if last.valid
            else f"not valid: {', '.join(last.reasons)}"
        )
        layout += f"\nReserve there at {{power_w:.4g}} W: {{end_reserve_s:.0f}} s, {bound}"
    click.echo("\n".join([layout.format(**figures), *(f"Wrote {path}" for path in written)]))


def _player(model: "CellModel") -> "Player":
    """The generated C, which is a hundred times as fast, wherever it can be built."""
    from ldecm.codegen.targets.compiled_monitor import CompiledMonitor
    from ldecm.reference.model.estimate.player import PythonPlayer

    try:
        return CompiledMonitor(model, "-O0")
    except (InputError, CheckError) as error:
        print_notes([f"the monitor runs in Python, which is slower: {error}"])
        return PythonPlayer(model)


def _plot_path(plot: str | None, output: str | None, log_path: str) -> str:
    if plot is None and output:
        plot = str(Path(output).parent / f"{Path(output).stem}.png")
    elif plot is None:
        plot = f"{Path(log_path).stem}_estimate.png"
    if not plot.lower().endswith(".png"):
        raise InputError(f"{plot}: the plot is a PNG, so its name must end in .png")
    if output is not None and Path(plot).resolve() == Path(output).resolve():
        raise InputError(f"{output}: -o names the table and --plot the picture; they must differ")
    return plot


def _write(path: str, result: "Estimate", with_reserve: bool) -> None:
    from ldecm.reference import logs

    columns = {
        logs.TIME: result.log.time_s,
        logs.CURRENT: result.log.current_a,
        logs.VOLTAGE: result.log.voltage_v,
        logs.SURFACE_TEMPERATURE: result.temperature_c,
        "State of Charge / 1": result.soc,
        "State of Charge SD / 1": result.soc_sd,
        "Expected Voltage / V": result.expected_v,
        "Depletion Resistance / ohm": result.depletion_ohm,
        "Filter Flags / 1": result.verdicts.astype(float),
    }
    if with_reserve and result.reserve_s is not None and result.lower_s is not None:
        columns |= {"Reserve / s": result.reserve_s, "Reserve Lower Bound / s": result.lower_s}
    logs.write_bdf(path, columns)


def _figures(result: "Estimate", cells: int) -> dict[str, object]:
    from ldecm.reference.model.estimate.kalman import Verdict

    last = result.last_forecast
    return {
        "rows": len(result.soc),
        "start_soc": float(result.soc[0]),
        "end_soc": float(result.soc[-1]),
        "end_soc_sd": float(result.soc_sd[-1]),
        "rejected": result.count(Verdict.OUTLIER),
        "restarts": result.count(Verdict.RESTARTED),
        "capacity_ah": result.capacity_ah,
        "power_w": result.power_w and result.power_w * cells,
        "end_reserve_s": last and last.reserve_s,
        "end_lower_s": last and last.lower_s,
        "end_valid": last and last.valid,
    }
