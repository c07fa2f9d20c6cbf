"""`ldecm estimate`."""

from pathlib import Path
from typing import TYPE_CHECKING

import click

from ldecm.cli.ageing_options import ageing_options
from ldecm.cli.log_options import log_options
from ldecm.cli.number_option import Number
from ldecm.cli.output import json_option, print_json, print_notes, progress_bar
from ldecm.cli.paths import PICTURE, check_output, force_option, starts_with
from ldecm.reference.support.errors import InputError

if TYPE_CHECKING:
    from ldecm.reference.assess.estimation import Estimate
    from ldecm.reference.logs import ReadOptions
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
@click.option("-o", "--output", metavar="FILE", help="Write the estimate for each row, as BDF.")
@click.option("--plot", metavar="FILE.png", help="Default: beside the output, or LOG_estimate.png.")
@click.option("--no-plot", is_flag=True, help="Draw no picture.")
@force_option
@json_option
@ageing_options
@log_options
def command(
    model_path: str,
    log_path: str,
    soc: float | None,
    soc_sd: float,
    output: str | None,
    plot: str | None,
    no_plot: bool,
    force: bool,
    as_json: bool,
    ageing: "Ageing",
    read_options: "ReadOptions",
) -> None:
    """Estimate the SOC along a log with the on-board Kalman filter, and plot it.

    The noise settings come from the model's fit. An outlying voltage is rejected and counted.
    """
    from ldecm.reference.assess.estimation import estimate
    from ldecm.reference.logs import read_log
    from ldecm.reference.model.file.model_file import load_model
    from ldecm.reference.support.files import write_file

    if plot is not None and no_plot:
        raise InputError("give --plot or --no-plot, not both")
    model, log = load_model(model_path), read_log(log_path, read_options)
    plot = None if no_plot else _plot_path(plot, output, log_path)
    written = [path for path in (output, plot) if path is not None]
    check_output(output, _ESTIMATE, force, [model_path, log_path])
    check_output(plot, PICTURE, force, [model_path, log_path])
    with progress_bar("filtering") as advance_to:
        result = estimate(model, log, soc=soc, soc_sd=soc_sd, ageing=ageing, progress=advance_to)
    print_notes(result.notes)
    if output is not None:
        _write(output, result)
    if plot is not None:
        from ldecm.reference.assess.plots.estimation_picture import estimate_png

        write_file(plot, estimate_png(result))
    figures = _figures(result)
    if as_json:
        print_json({**figures, "plot": plot, "notes": result.notes})
    else:
        layout = (
            "SOC {end_soc:.3f} with an sd of {end_soc_sd:.3f} at the end, from a guess of "
            "{start_soc:.3f}; {rejected:,} of {rows:,} voltages rejected"
        )
        click.echo("\n".join([layout.format(**figures), *(f"Wrote {path}" for path in written)]))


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


def _write(path: str, result: "Estimate") -> None:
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
    logs.write_bdf(path, columns)


def _figures(result: "Estimate") -> dict[str, float]:
    from ldecm.reference.model.estimate.kalman import Verdict

    return {
        "rows": len(result.soc),
        "start_soc": float(result.soc[0]),
        "end_soc": float(result.soc[-1]),
        "end_soc_sd": float(result.soc_sd[-1]),
        "rejected": result.count(Verdict.OUTLIER),
        "restarts": result.count(Verdict.RESTARTED),
    }
