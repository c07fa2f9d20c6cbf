"""Makes discharge negative, by a state column or by how the voltage answers."""

import numpy as np

from ldecm.reference.logs import response, scan
from ldecm.reference.logs.families import TABLE
from ldecm.reference.logs.log import Series
from ldecm.reference.logs.options import DISCHARGE_NEGATIVE, DISCHARGE_POSITIVE
from ldecm.reference.logs.records import Records

_HINT = f"settle it with --sign {DISCHARGE_NEGATIVE} or --sign {DISCHARGE_POSITIVE}"
_CLEAR_AGREEMENT = 0.6
# Relaxation and self-heating can move the voltage this far against a steady current.
_CLEAR_DRIFT_V = 0.1
_SOME_DRIFT_V = 0.005
_REST_SHARE = 0.01


def signed(records: Records, load: Series, voltage_v: Series | None, is_log: bool) -> Series:
    """`load` is a current or a power."""
    if not load.any():
        return load
    by_state = _by_state(records, load)
    if records.options.sign:
        # A state column still gives an unsigned current its direction.
        if by_state is not None and _is_unsigned(load) and not _is_unsigned(by_state[0]):
            return _noted(records, *by_state)
        return 0.0 - load if records.options.sign == DISCHARGE_POSITIVE else load
    if by_state is not None:
        if voltage_v is not None:
            steps = response.find_steps(by_state[0], voltage_v)
            if steps.agreement < -_CLEAR_AGREEMENT and response.drift_v(by_state[0], voltage_v) < 0:
                raise records.error(
                    f"the state column and the voltage disagree on the sign; {_HINT}"
                )
        return _noted(records, *by_state)
    if voltage_v is None:
        if load.min() >= 0:
            records.notes.append(
                f"the load only charges the cell; if not, use --sign {DISCHARGE_POSITIVE}"
            )
        return load
    return _by_voltage(records, load, voltage_v, is_log)


def _noted(records: Records, load: Series, note: str) -> Series:
    if note:
        records.notes.append(note)
    return load


def _is_unsigned(load: Series) -> bool:
    return bool(load.min() >= -_REST_SHARE * load.max())


def _by_state(records: Records, load: Series) -> tuple[Series, str] | None:
    """The load with the sign that a state column gives it, and a note if that is a change."""
    for column in records.table.layout.having("state"):
        records.fetch([column])
        direction = records.values[column]
        stated = float(np.abs(load * direction).sum())
        if not stated > 0.01 * np.abs(load).sum() and not (stated and load.min() >= 0):
            continue
        agreement = float(load @ direction) / stated
        discharges_are_positive = load.sum(where=direction < 0) > 0
        if discharges_are_positive and _is_unsigned(load):
            # A row with current in another state, such as a step's end, keeps the last direction.
            last_stated = np.maximum.accumulate(np.where(direction != 0, np.arange(len(load)), 0))
            result = np.where(direction[last_stated] < 0, 0.0 - np.abs(load), load)
            return result, f"the current has no sign; it was taken from {column.label!r}"
        if agreement > _CLEAR_AGREEMENT:
            return load, ""
        if agreement < -_CLEAR_AGREEMENT:
            return 0.0 - load, f"discharge is positive, by {column.label!r}; the sign was turned"
    return None


def _by_voltage(records: Records, load: Series, voltage_v: Series, is_log: bool) -> Series:
    family = records.table.layout.family
    steps = response.find_steps(load, voltage_v)
    agreement = steps.agreement
    if _is_unsigned(load) and (both_ways := _both_ways(load, voltage_v)) is not None:
        return _noted(
            records, both_ways, "the current has no sign; each step took it from the voltage"
        )
    # One or two steps can mislead, so the drift has its say as well.
    is_settled = agreement > 0.9 and len(steps.current) > 20
    drift_v = 0.0 if is_settled else response.drift_v(load, voltage_v)
    if abs(agreement) > _CLEAR_AGREEMENT:
        is_contested = drift_v * agreement < 0 and abs(drift_v) > max(
            _CLEAR_DRIFT_V, np.abs(steps.voltage_v).sum()
        )
        verdict = 0.0 if is_contested else agreement
    elif len(steps.current):
        verdict = drift_v if drift_v > _CLEAR_DRIFT_V and not _is_unsigned(load) else 0.0
    else:
        verdict = drift_v if abs(drift_v) > _SOME_DRIFT_V else 0.0
        if family is not TABLE and (
            verdict > -_SOME_DRIFT_V or (verdict > -_CLEAR_DRIFT_V and load.max() <= 0)
        ):
            return load
    if verdict < 0:
        return _noted(
            records, 0.0 - load, "discharge is positive, as the voltage shows; the sign was turned"
        )
    if verdict > 0:
        return load
    if is_log and not family.is_cycler:
        raise records.error(f"the voltage does not show which sign is discharge; {_HINT}")
    return _noted(
        records, load, "the voltage does not confirm the sign; negative is taken as discharge"
    )


def _both_ways(load: Series, voltage_v: Series) -> Series | None:
    """Signs for an unsigned load, if each run between rests clearly goes one way and both occur."""
    busy = np.concatenate([[False], load > _REST_SHARE * scan.peak(load), [False]])
    edges = np.flatnonzero(busy[1:] != busy[:-1]).reshape(-1, 2)
    if len(edges) < 2:
        return None
    first, last = edges[:, 0], edges[:, 1] - 1
    onset_v = voltage_v[last] - voltage_v[np.maximum(first - 1, 0)]
    release_v = voltage_v[last] - voltage_v[np.minimum(last + 1, len(load) - 1)]
    directions = np.sign(onset_v)
    is_clear = (np.abs(onset_v) > _SOME_DRIFT_V) & (directions * release_v > -1e-3)
    if not is_clear.all() or len(set(directions)) < 2:
        return None
    result = load.copy()
    for start, stop in edges[directions < 0]:
        result[start:stop] *= -1
    return result if response.find_steps(result, voltage_v).agreement > 0.95 else None
