"""`ldecm simulate`."""

from typing import TYPE_CHECKING, Any

import click

from ldecm.cli.ageing_options import ageing_options
from ldecm.cli.limit_options import limit_options
from ldecm.cli.log_options import log_options_without_pack
from ldecm.cli.output import json_option, print_json, print_notes
from ldecm.cli.pack_options import pack_options
from ldecm.cli.paths import check_output, force_option, starts_with
from ldecm.cli.start_options import start_options

if TYPE_CHECKING:
    from ldecm.reference.assess.course import Simulation
    from ldecm.reference.logs import ReadOptions

_SIMULATION = starts_with("a simulation", "Test Time / s,.*,State of Charge / 1,Depletion Res")


@click.command()
@click.argument("model_path", metavar="MODEL")
@click.argument("profile_path", metavar="PROFILE")
@click.option("-o", "--output", required=True, metavar="FILE", help="The BDF file to write.")
@start_options(needs_temperature=False)
@force_option
@json_option
@limit_options
@pack_options
@ageing_options
@log_options_without_pack
def command(
    model_path: str,
    profile_path: str,
    output: str,
    force: bool,
    as_json: bool,
    read_options: "ReadOptions",
    **conditions: Any,
) -> None:
    """Play a current or power profile, or a plan, through a model.

    Writes one row for each row of PROFILE. The cell follows the profile's temperature column if
    there is one, else the thermal model. A current profile is played to its end, past any limit.
    At a power that the cell cannot give, the rows before it are written and the status is 1;
    so too where a plan meets a limit. With --series or --parallel, load and output are the pack's.
    """
    from ldecm.reference.api.plans import as_load
    from ldecm.reference.api.playback import PowerError, simulate
    from ldecm.reference.logs import Plan
    from ldecm.reference.model.file.model_file import load_model

    check_output(output, _SIMULATION, force, [model_path, profile_path])
    model, parallel = load_model(model_path), getattr(conditions["pack"], "parallel", 1)
    profile = as_load(profile_path, read_options, model.capacity_ah * parallel)
    if conditions["soc"] is None and conditions["rest_voltage_v"] is None:
        conditions["soc"] = read_options.start_soc
    failure = None
    try:
        result = simulate(model, profile, **conditions)
    except PowerError as error:
        result, failure = error.simulation, error
    _write(output, result)
    print_notes(result.notes)
    rows = len(result.time_s)
    figures = _figures(result) if rows else {}
    if as_json:
        unmet = failure and {"time_s": failure.time_s, "power_w": failure.power_w}
        print_json({"rows": rows, **figures, "power_out_of_reach": unmet, "notes": result.notes})
    else:
        of_all = "" if isinstance(profile, Plan) else f" of {len(profile.time_s)}"
        click.echo(f"{output}: {rows}{of_all} rows" + _words(figures))
    if failure:
        raise failure


def _write(path: str, result: "Simulation") -> None:
    from ldecm.reference import logs

    columns = {
        logs.TIME: result.time_s,
        logs.CURRENT: result.current_a,
        logs.VOLTAGE: result.voltage_v,
        logs.POWER: result.current_a * result.voltage_v,
        logs.SURFACE_TEMPERATURE: result.temperature_c,
        logs.NET_CAPACITY: result.charge_ah,
        "State of Charge / 1": result.soc,
        "Depletion Resistance / ohm": result.depletion_ohm,
    }
    logs.write_bdf(path, columns)


def _figures(result: "Simulation") -> dict[str, float]:
    return {
        "start_soc": float(result.soc[0]),
        "end_soc": float(result.soc[-1]),
        "voltage_min_v": float(result.voltage_v.min()),
        "temperature_max_c": float(result.temperature_c.max()),
    }


def _words(figures: dict[str, float]) -> str:
    layout = (
        "; SOC {start_soc:.3f} to {end_soc:.3f}, lowest voltage {voltage_min_v:.3f} V, "
        "highest temperature {temperature_max_c:.1f} °C"
    )
    return layout.format(**figures) if figures else ""
