"""What any fitter hands over, and how it plays on the campaign's rows."""

from typing import NamedTuple

import numpy as np

from ldecm.reference.identify.prepare.campaign import Campaign
from ldecm.reference.identify.solver.kernel import Kernel
from ldecm.reference.model.arithmetic import Array
from ldecm.reference.model.equations import Ageing, Depletion, Parameters, State, aged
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


def replay(
    campaign: Campaign, fitted: Electrical, kernel: Kernel, ageing: Ageing | None = None
) -> Replay:
    """`ageing` comes on top of each piece's own."""
    rows, depletion = campaign.rows, fitted.depletion
    parameters = fitted.maps.at(campaign.soc + fitted.shift_soc, rows.temperature_c, rows.current_a)
    parameters = aged(parameters, ageing or Ageing())
    seen_soc = campaign.seen_soc + fitted.shift_soc
    ocv_v = fitted.ocv.at(seen_soc, rows.temperature_c)
    constants = np.broadcast_to(depletion[:2], (len(rows), 2))
    inputs = np.ascontiguousarray(np.column_stack([*parameters, constants, ocv_v]))
    seen, _ = kernel.forward(inputs, campaign.given(depletion.max_ohm))
    return Replay(seen[:, 0], ocv_v, State(seen_soc, *seen[:, 1:].T), parameters)
