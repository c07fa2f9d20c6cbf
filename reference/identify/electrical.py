"""What any fitter hands over, and how it plays on the campaign's rows."""

from typing import NamedTuple

import numpy as np

from ldecm.reference.identify.prepare.campaign import Campaign
from ldecm.reference.identify.solver import optional_states
from ldecm.reference.identify.solver.kernel import Kernel
from ldecm.reference.identify.solver.specimens import Spread
from ldecm.reference.model.arithmetic import Array
from ldecm.reference.model.cell import CellModel
from ldecm.reference.model.description import (
    PAPER_STATES,
    PARAMETERS,
    PARTS,
    Ageing,
    Core,
    Depletion,
    Parameters,
    State,
)
from ldecm.reference.model.equations import aged
from ldecm.reference.model.maps import Axes, Hysteresis, OpenCircuit, ParameterMap


class Electrical(NamedTuple):
    """The fitted electrical part of a model."""

    ocv: OpenCircuit
    maps: ParameterMap
    depletion: Depletion
    # For each row: what the fit added to the SOC that the campaign counted.
    shift_soc: Array
    core: Core | None = None
    hysteresis: Hysteresis | None = None
    # For each row and input: the factor for its specimen and its start. And how specimens differ.
    factors: Array | None = None
    spread: Spread | None = None

    @classmethod
    def of(cls, model: CellModel, shift_soc: Array) -> "Electrical":
        optional = {part: getattr(model, part) for part in PARTS}
        return cls(model.ocv, model.maps, model.depletion, shift_soc, **optional)


class Replay(NamedTuple):
    """The model at each row's sample."""

    voltage_v: Array
    ocv_v: Array
    states: State
    parameters: Parameters


def open_circuit_v(campaign: Campaign, fitted: Electrical) -> Array:
    """At each row's sample."""
    rows, soc = campaign.rows, campaign.seen_soc + fitted.shift_soc
    ocv_v = fitted.ocv.at(soc, rows.temperature_c)
    if hysteresis := fitted.hysteresis:
        state, _ = optional_states.hysteresis_state(
            hysteresis.rate, rows, campaign.found.capacity_ah
        )
        ocv_v += hysteresis.gap.at(soc) * state
    return ocv_v


def row_points(campaign: Campaign, fitted: Electrical) -> Axes:
    """Where each row looks the parameters up."""
    rows, core_c = campaign.rows, campaign.rows.temperature_c
    if fitted.core:
        loss_w = optional_states.measured_loss_w(rows, open_circuit_v(campaign, fitted))
        core_c = core_c + optional_states.core_rise_k(fitted.core, rows, loss_w)[0]
    return campaign.soc + fitted.shift_soc, core_c, rows.current_a


def row_inputs(campaign: Campaign, fitted: Electrical, ageing: Ageing | None = None) -> Array:
    """The columns of `step_function.INPUTS`. `ageing` comes on top of each piece's own."""
    p = aged(fitted.maps.at(*row_points(campaign, fitted)), ageing or Ageing())
    columns = np.broadcast_arrays(*p, *fitted.depletion[:-1], open_circuit_v(campaign, fitted))
    inputs = np.ascontiguousarray(np.column_stack(columns))
    return inputs if fitted.factors is None else inputs * fitted.factors


def replay(
    campaign: Campaign, fitted: Electrical, kernel: Kernel, ageing: Ageing | None = None
) -> Replay:
    inputs = row_inputs(campaign, fitted, ageing)
    seen, _ = kernel.forward(inputs, campaign.given(fitted.depletion.max_ohm))
    states = State.of(PAPER_STATES, [campaign.seen_soc + fitted.shift_soc, *seen[:, 1:].T])
    return Replay(seen[:, 0], inputs[:, -1], states, Parameters(*inputs.T[: len(PARAMETERS)]))
