"""What any fitter hands over, and how it plays on the campaign's rows."""

from typing import NamedTuple

import numpy as np

from ldecm.reference.identify.prepare.campaign import Campaign
from ldecm.reference.identify.solver.kernel import Kernel
from ldecm.reference.model.arithmetic import Array
from ldecm.reference.model.description import (
    PAPER_STATES,
    PARAMETERS,
    Ageing,
    Depletion,
    Parameters,
    State,
)
from ldecm.reference.model.equations import aged
from ldecm.reference.model.maps import OpenCircuit, ParameterMap


class Electrical(NamedTuple):
    """The fitted electrical part of a model."""

    ocv: OpenCircuit
    maps: ParameterMap
    depletion: Depletion
    # For each row: what the fit added to the SOC that the campaign counted.
    shift_soc: Array


class Replay(NamedTuple):
    """The model at each row's sample."""

    voltage_v: Array
    ocv_v: Array
    states: State
    parameters: Parameters


def row_inputs(campaign: Campaign, fitted: Electrical, ageing: Ageing | None = None) -> Array:
    """The columns of `step_function.INPUTS`. `ageing` comes on top of each piece's own."""
    rows = campaign.rows
    p = fitted.maps.at(campaign.soc + fitted.shift_soc, rows.temperature_c, rows.current_a)
    ocv_v = fitted.ocv.at(campaign.seen_soc + fitted.shift_soc, rows.temperature_c)
    columns = np.broadcast_arrays(*aged(p, ageing or Ageing()), *fitted.depletion[:-1], ocv_v)
    return np.ascontiguousarray(np.column_stack(columns))


def replay(
    campaign: Campaign, fitted: Electrical, kernel: Kernel, ageing: Ageing | None = None
) -> Replay:
    inputs = row_inputs(campaign, fitted, ageing)
    seen, _ = kernel.forward(inputs, campaign.given(fitted.depletion.max_ohm))
    states = State.of(PAPER_STATES, [campaign.seen_soc + fitted.shift_soc, *seen[:, 1:].T])
    return Replay(seen[:, 0], inputs[:, -1], states, Parameters(*inputs.T[: len(PARAMETERS)]))
