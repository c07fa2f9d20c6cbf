"""Makes discharge negative, by a state column or by how the voltage answers."""

import numpy as np

from ldecm.reference.logs.columns.records import Records
from ldecm.reference.logs.formats.families import BDF
from ldecm.reference.logs.log import Indices, Series
from ldecm.reference.logs.options import DISCHARGE_POSITIVE, SIGN_HINT
from ldecm.reference.logs.signals import response, sampling
from ldecm.reference.support.errors import InputError

_CLEAR_AGREEMENT = 0.6
# Relaxation and self-heating can move the voltage this far against a steady current.
_CLEAR_DRIFT_V = 0.1
_SOME_DRIFT_V = 0.005
_MOST_RECOVERY_V = 0.6
_REST_SHARE = 0.01
_PARTS = 12


def signed(records: Records) -> Series:
    load, note = _signed(records, records.load, records.voltage)
    records.notes += [note] if note else []
    return load


def _signed(records: Records, load: Series, voltage_v: Series | None) -> tuple[Series, str]:
    """The load with discharge negative, and a note if that is a change or in doubt."""
    if not load.any():
        return load, ""
    by_state = _by_state(records, load)
    if records.options.sign:
        # A state column still gives an unsigned current its direction.
        if by_state and _is_unsigned(load) and not _is_unsigned(by_state[0]):
            return by_state
        return 0.0 - load if records.options.sign == DISCHARGE_POSITIVE else load, ""
    if voltage_v is None:
        share = "only" if load.min() >= 0 else "mostly"
        note = f"the load {share} charges the cell; if not, use --sign {DISCHARGE_POSITIVE}"
        charges = load.min() >= 0 or load[:-1] @ np.diff(records.time) > 0
        return by_state or (load, note if charges else "")
    if records.family.is_aircraft and load.sum() > 0:
        return 0.0 - load, ""
    if not by_state:
        way = 1.0 if load.sum() < 0 else -1.0
        try:
            return _by_voltage(records, load, voltage_v)
        except InputError:
            if not _runs_down(-way * load, voltage_v):
                raise
        note = "the log starts full, runs one way and ends lower, so it is a discharge"
        return way * load + 0.0, note + ("; the sign was turned" if way < 0 else "")
    agreement = response.find_steps(by_state[0], voltage_v).agreement
    if agreement < -_CLEAR_AGREEMENT and response.drift_v(by_state[0], voltage_v)[-1] < 0:
        raise records.error(f"the state column and the voltage disagree on the sign; {SIGN_HINT}")
    return by_state


def _is_unsigned(load: Series) -> bool:
    return bool(load.min() >= -_REST_SHARE * load.max())


def _by_state(records: Records, load: Series) -> tuple[Series, str] | None:
    for column in records.layout.having("state"):
        direction = records.fetch(column)
        stated = float(np.abs(load * direction).sum())
        if not stated > 0.01 * np.abs(load).sum() and not (stated and load.min() >= 0):
            continue
        agreement = float(load @ direction) / stated
        unsigned_note = f"the current has no sign; it was taken from {column.label!r}"
        discharges_are_positive = load.sum(where=direction < 0) > 0
        if discharges_are_positive and _is_unsigned(load):
            # A row with current in another state, such as a step's end, keeps the last direction.
            last_stated = np.maximum.accumulate(np.where(direction != 0, np.arange(len(load)), 0))
            return np.where(direction[last_stated] < 0, 0.0 - np.abs(load), load), unsigned_note
        if discharges_are_positive and load.sum(where=direction > 0) > 0:
            # Rows in other states, such as those of a waveform, carry their own sign.
            return np.where(direction < 0, 0.0 - np.abs(load), load), unsigned_note
        if agreement > _CLEAR_AGREEMENT:
            return load, ""
        if agreement < -_CLEAR_AGREEMENT:
            return 0.0 - load, f"discharge is positive, by {column.label!r}; the sign was turned"
    return None


def _by_voltage(records: Records, load: Series, voltage_v: Series) -> tuple[Series, str]:
    family = records.family
    steps = response.find_steps(load, voltage_v)
    verdict = _verdict(steps, load, voltage_v, family.is_cycler or load.max() <= 0)
    if _is_unsigned(load) and (family.may_omit_sign or not family.is_cycler):
        runs, directions = _runs(load, voltage_v)
        if directions.min() < 0 < directions.max():
            result = load.copy()
            for start, stop in runs[directions < 0]:
                result[start:stop] *= -1
            if directions.all() and _fits_throughout(result, voltage_v):
                return result, "the current has no sign; each step took it from the voltage"
            raise records.error(f"the current has no sign but seems to flow both ways; {SIGN_HINT}")
        if verdict and not _fits_throughout(verdict * load, voltage_v):
            verdict = 0
    if verdict < 0:
        return 0.0 - load, "discharge is positive, as the voltage shows; the sign was turned"
    if verdict > 0:
        return load, ""
    # A format that defines the sign is believed as long as nothing speaks against it.
    is_believed = family.is_cycler or (family is BDF and not len(steps.current))
    if records.is_log and not is_believed:
        raise records.error(f"the voltage does not show which sign is discharge; {SIGN_HINT}")
    return load, "the voltage does not confirm that discharge is negative"


def _runs_down(drawn: Series, voltage_v: Series) -> bool:
    """For logs too noisy, or with sensors too far out of step, for single steps to tell."""
    drawn, voltage_v = sampling.sample(drawn), sampling.sample(voltage_v)
    peak, span_v = np.quantile(drawn, 0.99), np.ptp(voltage_v)
    start_v, end_v = np.median(voltage_v[:5]), np.median(voltage_v[-5:])
    if peak <= 0 or np.quantile(drawn, 0.01) < -0.1 * peak or len(drawn) < 2 * _PARTS:
        return False
    if start_v < voltage_v.max() - span_v / 3 or end_v >= start_v or span_v < 0.005 * start_v:
        return False
    # A charge would lift the voltage above that of the rest before it ...
    rested = np.maximum.accumulate(np.where(drawn < 0.05 * peak, np.arange(len(drawn)), 0))
    if np.mean((voltage_v > 1.005 * voltage_v[rested])[drawn > 0.3 * peak]) > 0.01:
        return False
    # ... or, with the drop under load put back, turn its fall into a rise.
    terms = np.column_stack([drawn, np.cumsum(drawn), np.ones(len(drawn))])
    ohms = max(-np.linalg.lstsq(terms, voltage_v)[0][0], 0.0)
    is_loaded = drawn > 0.1 * peak
    parts_v = np.array_split((voltage_v + ohms * drawn)[is_loaded], min(_PARTS, is_loaded.sum()))
    levels_v = np.array([np.median(part_v) for part_v in parts_v])
    # A cold pack's voltage rises as it warms, but stays below that of the rest after it.
    stays_below = np.quantile(voltage_v[drawn > 0.3 * peak], 0.99) < end_v
    return bool(stays_below or (levels_v - np.minimum.accumulate(levels_v)).max() < 0.15 * span_v)


def _verdict(steps: response.Steps, load: Series, voltage_v: Series, is_likely_right: bool) -> int:
    """1 if the sign is right as written, -1 if it is turned, and 0 if the voltage does not tell."""
    agreement = steps.agreement
    if abs(agreement) > 0.9 and len(steps.current) > 20:
        return int(np.sign(agreement))
    # A few steps can mislead, so the drift has its say as well.
    drift_v = float(response.drift_v(load, voltage_v)[-1])
    if abs(agreement) > _CLEAR_AGREEMENT:
        outweighs = abs(drift_v) > max(_CLEAR_DRIFT_V, np.abs(steps.voltage_v).sum())
        return 0 if drift_v * agreement < 0 and outweighs else int(np.sign(agreement))
    if len(steps.current):
        return int(drift_v > _CLEAR_DRIFT_V)
    # A small drift the wrong way may be recovery from a heavier load before the log began.
    least_v = _CLEAR_DRIFT_V if drift_v < 0 and is_likely_right else _SOME_DRIFT_V
    least_v = max(least_v, 10 * response.noise_v(load, voltage_v))
    return int(np.sign(drift_v)) if abs(drift_v) > least_v else 0


def _runs(load: Series, voltage_v: Series) -> tuple[Indices, Series]:
    """Start and stop of each run between rests, and the way that it clearly goes, or 0."""
    busy = np.concatenate([[False], load > _REST_SHARE / 10 * load.max(), [False]])
    runs = np.flatnonzero(busy[1:] != busy[:-1]).reshape(-1, 2)
    first, last = runs[:, 0], runs[:, 1] - 1
    onset_v = voltage_v[last] - voltage_v[np.maximum(first - 1, 0)]
    release_v = voltage_v[last] - voltage_v[np.minimum(last + 1, len(load) - 1)]
    is_clear = (np.abs(onset_v) > _SOME_DRIFT_V) & (np.sign(onset_v) * release_v > -1e-3)
    # Noise on a resting channel is no run.
    is_real = np.maximum.reduceat(load, first) > _REST_SHARE * load.max()
    return runs[is_real], (np.sign(onset_v) * is_clear)[is_real]


def _fits_throughout(load: Series, voltage_v: Series) -> bool:
    """An unsigned current hides charge among discharge: the voltage then moves the wrong way."""
    steps = response.find_steps(load, voltage_v)
    drift_v = response.drift_v(load, voltage_v)
    setback_v = (np.maximum.accumulate(drift_v) - drift_v).max()
    return (not len(steps.current) or steps.agreement > 0.9) and setback_v < _MOST_RECOVERY_V
