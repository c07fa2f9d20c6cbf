"""Logs to a model: prepare, fit the electrical part, check it, fit the heat, assemble."""

import os
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from typing import cast

from ldecm.reference.identify import assembly, plain_circuit
from ldecm.reference.identify.checks import physical, residuals
from ldecm.reference.identify.checks.collapse import rules_out_collapse
from ldecm.reference.identify.doubt.of_fit import estimate_bound
from ldecm.reference.identify.electrical import Electrical, replay
from ldecm.reference.identify.forms.degrees import check_choice
from ldecm.reference.identify.forms.method import fit_form
from ldecm.reference.identify.heat import fit_thermal
from ldecm.reference.identify.options import FitOptions
from ldecm.reference.identify.prepare.campaign import Campaign, prepare
from ldecm.reference.identify.solver import temperature_prior
from ldecm.reference.identify.solver.gauss_newton import fit_tables
from ldecm.reference.identify.solver.machinery import Machinery, machinery, part_of
from ldecm.reference.logs import Log, read_logs
from ldecm.reference.logs.log import Source, is_frame
from ldecm.reference.logs.reader import read_tests
from ldecm.reference.model.cell import CellModel, Origin
from ldecm.reference.support.errors import InputError
from ldecm.reference.support.results import Brief

Progress = Callable[[float], None]
LogSources = Source | Iterable[Source | Log]


@dataclass(frozen=True, repr=False)
class FitResult(Brief):
    model: CellModel
    # What was assumed or is thin.
    notes: tuple[str, ...]
    # Files and logs that were not fitted, as (path, reason).
    left_out: tuple[tuple[str, str], ...]
    # For each of `model.origin.logs`, what told its start state.
    start_evidence: tuple[str, ...]
    # Of the thermal part; None if the model has none.
    temperature_rmse_k: float | None


def fit(
    logs: LogSources, options: FitOptions | None = None, progress: Progress | None = None
) -> FitResult:
    """Fits one model to logs, files or folders. `progress` gets the fraction done."""
    options = options or FitOptions()
    check_choice(options)
    read, skipped = gather(logs)
    campaign = prepare(read, options)
    notes = list(campaign.notes)
    may_deplete = options.depletion and not (campaign.fleet or campaign.is_data_sheet)
    depletion = may_deplete and not rules_out_collapse(campaign)
    if may_deplete and not depletion:
        notes.append("the cell empties without a collapse at every rate, so depletion is off")

    is_plain = campaign.fleet or campaign.is_data_sheet or options.method == "ipopt"
    if is_plain and (options.core_temperature or options.hysteresis):
        raise InputError(
            "--core-temperature and --hysteresis need a cycler's logs and the default method"
        )
    charge_limit_v = assembly.charge_limit_v(campaign, options.v_max_v)

    with machinery() as tools:
        fitted = _fit_electrical(campaign, options, depletion, tools, progress or (lambda _: None))
        if options.form == "table" and options.method == "fast":
            fitted = temperature_prior.extended(fitted)
        fitted = fitted._replace(ocv=physical.within_the_logs(fitted.ocv, campaign))
        played = replay(campaign, fitted, tools.kernel)
        errors = residuals.log_errors(campaign, played, fitted.shift_soc)
        residuals.check_explained(errors, campaign.fleet is not None, options.depletion)
        notes += residuals.odd_log_notes(errors)
        heat = fit_thermal(campaign.rows, campaign.pieces, played.states, played.parameters)
        thermal, temperature_rmse_k = heat or (None, None)
        origin = Origin(options.method, tuple(map(assembly.fitted_log, errors)))
        model = assembly.assemble(campaign, fitted, played, thermal, origin)
        bound = estimate_bound(model, campaign, fitted, tools.kernel, temperature_rmse_k)
    model = replace(model, bound=bound, charge_limit_v=charge_limit_v)
    physical.check_opens(model)
    if thermal is None:
        notes.append(
            "no log shows the cell warming, so the model has no thermal part: its temperature "
            "stays where it starts, and a reserve cannot end at the temperature limit"
        )
    starts = reversed(list(zip(campaign.pieces, campaign.starts, strict=True)))
    evidence = {piece.log: start.evidence for piece, start in starts}
    return FitResult(
        model=model,
        notes=(*notes, *tools.notes),
        left_out=(*skipped, *campaign.left_out),
        start_evidence=tuple(evidence[error.log] for error in errors),
        temperature_rmse_k=temperature_rmse_k,
    )


def gather(sources: LogSources) -> tuple[list[Log], tuple[tuple[str, str], ...]]:
    """The logs, read where they are paths or data frames, and the files that were passed over."""
    is_one = isinstance(sources, str | os.PathLike | Log) or is_frame(sources)
    logs: list[Log] = []
    paths = []
    for number, item in enumerate(cast(Iterable[Source | Log], [sources] if is_one else sources)):
        if isinstance(item, str | os.PathLike):
            paths.append(item)
        elif isinstance(item, Log):
            logs.append(item)
        else:
            logs += [replace(log, source=f"{log.source} {number + 1}") for log in read_tests(item)]
    if not paths:
        return logs, ()
    found = read_logs(paths)
    return [*logs, *found.logs], found.skipped


def _fit_electrical(
    campaign: Campaign, options: FitOptions, depletion: bool, tools: Machinery, progress: Progress
) -> Electrical:
    if options.form != "table":
        tabled, first_half = replace(options, form="table"), part_of(progress, 0.0, 0.5)
        start = _fit_electrical(campaign, tabled, depletion, tools, first_half)
        return fit_form(campaign, start, options, tools, part_of(progress, 0.5, 0.5))
    if campaign.fleet and options.method == "fast":
        return plain_circuit.of_fleet(campaign, campaign.fleet)
    if campaign.is_data_sheet and options.method == "fast":
        return plain_circuit.of_data_sheet(campaign)
    if options.method == "ipopt":
        from ldecm.reference.identify.ipopt.method import fit_by_ipopt

        return fit_by_ipopt(campaign, depletion, progress)
    return fit_tables(campaign, replace(options, depletion=depletion), tools, progress)
