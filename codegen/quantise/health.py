"""The constants of the health learner. They are those of the float64 one."""

import numpy as np

from ldecm.codegen.quantise.fixed_units import Constants, Section, Table, Unsigned
from ldecm.reference.model import health
from ldecm.reference.model.aged_cell import as_new, health_of
from ldecm.reference.model.cell import CellModel
from ldecm.reference.model.equations import SECONDS_PER_HOUR
from ldecm.reference.model.estimate import electrodes, health_learner
from ldecm.reference.model.estimate.health_noise import CHANGE_COVARIANCE, HealthNoise

_HIDDEN = ("STRETCH", "R0", "R1", "R2")


def fix_health(model: CellModel) -> Section:
    new = as_new(model)
    constants = _of_this_cell(model, new) | _of_ageing(model) | _of_noise(model)
    potentials_v = electrodes.negative_potential_v(new.ocv)
    rows = [row.tolist() for row in np.array_split(potentials_v, 6)]
    meaning = "The negative electrode's potential above its value when full, in V, by place"
    return Section(
        {f"HEALTH_{name}": constant for name, constant in constants.items()},
        [Table("negative_table", "float", meaning, rows)],
    )


def _of_this_cell(model: CellModel, new: CellModel) -> Constants:
    """The learner measures against the new cell, though the tables may be an aged one's."""
    known = health_of(model)
    held, own = known.factors(), model.ageing.resistance_factor
    knee = health.KNEE_SOC + held.empty_shift * (1.0 - health.KNEE_SOC)
    against_tables = "the new cell, against the tables"
    return {
        **{f"NEW_R{n}_FACTOR": (own / held[n], against_tables) for n in range(3)},
        "NEW_CAPACITY_FACTOR": (float(new.ageing.capacity_factor), against_tables),
        "NEW_COOLING_FACTOR": (1.0 / held.cooling_factor, against_tables),
        "TABLES_SHIFT": (held.empty_shift, "the empty shift that the tables have in them"),
        "KNEE_PLACE": (knee, ""),
        "BELOW_KNEE_SCALE": (health.KNEE_SOC / knee, ""),
        "ABOVE_KNEE_SCALE": (1.0 / (1.0 - held.empty_shift), ""),
        "CYCLES_PER_A_S": (1.0 / (SECONDS_PER_HOUR * new.aged_capacity_ah), "1/(A s)"),
        "GATE_PER_V": (2.0 / model.depletion.gate_width_v, "1/V"),
        "NEEDS_TEMPERATURE": (Unsigned(health_learner.needs_temperature(model)), "1 or 0"),
        "START_COOLING": (known.cooling_factor, ""),
        **_by_visible("START", known.visible.tolist(), "at the start"),
    }


def _of_ageing(model: CellModel) -> Constants:
    trend = health_of(model).trend
    plain = {
        "ONSET_SEVERITY": health.ONSET_SEVERITY,
        "LEAST_GROWN": health.LEAST_GROWN,
        "SPREAD": trend.spread,
        "CREDIBLE_YOUTH": health.CREDIBLE_YOUTH**2,
        "STRETCH_DOUBT": health.DOUBT_SHARES[0],
        "R1_DOUBT": health.DOUBT_SHARES[1],
        "LEAST_STRETCH": health.LEAST_VISIBLE[0],
        "MOST_STRETCH": health.MOST_VISIBLE[0],
        "LEAST_GROWTH": health.LEAST_VISIBLE[-1],
        "MOST_GROWTH": health.MOST_VISIBLE[-1],
        "LEAST_SHIFT": health.LEAST_EMPTY_SHIFT,
        "MOST_SHIFT": health.MOST_EMPTY_SHIFT,
        "LEAST_COOLING": health.LEAST_COOLING_FACTOR,
        "MOST_COOLING": health.MOST_COOLING_FACTOR,
        "MOST_SAVED": health_learner.MOST_SAVED,
        "NEGATIVE_SHARE": health_learner.NEGATIVE_SHARE,
        "SEGMENTS": electrodes.SEGMENTS,
        "CHORD": electrodes.CHORD_SOC,
    }
    severities = _by_visible("SEVERITY", health.SEVERITY.tolist(), "its cost, as a stretch")
    return {
        **{name: (float(value), "") for name, value in plain.items()},
        **{name: constant for name, constant in severities.items() if constant[0]},
        **{
            f"HIDDEN_{part}_{number}": (slope, f"of {name}, by sign {number}")
            for part, name, slopes in zip(
                _HIDDEN, health.HIDDEN, trend.slopes.tolist(), strict=True
            )
            for number, slope in enumerate(slopes, start=1)
        },
        "START_HALVINGS": (Unsigned(health_learner.START_HALVINGS), ""),
        "STAND_IN_C": (health_learner.stand_in_c(model), "°C"),
    }


def _of_noise(model: CellModel) -> Constants:
    noise, per_cycle = HealthNoise.of(model), "a variance, for each cycle"
    as_they_are = {
        "V": ("relaxed_v", "unsettled_v"),
        "A": ("rest_a", "jump_a", "hard_load_a", "least_window_a", "most_window_a"),
        "s": (
            "correlation_s",
            "settling_s",
            "slow_sample_s",
            *(n for n in noise._fields if n.endswith("block_s")),
        ),
        "K": ("excess_k",),
        "": (
            *("jump_share", "drop_share", "slow_share", "depletion_share", "charge_slow_share"),
            *("start_cycles", "surprise_cycles_per_s", "least_decay"),
        ),
    }
    return {
        **{n.upper(): (getattr(noise, n), unit) for unit, ns in as_they_are.items() for n in ns},
        **{
            f"CHANGE_{row + 1}{column + 1}": (float(CHANGE_COVARIANCE[row, column]), per_cycle)
            for row, column in np.argwhere(np.tril(CHANGE_COVARIANCE))
        },
        "MOST_VARIANCE": (noise.most_cycles * float(CHANGE_COVARIANCE[0, 0]), "of the stretch"),
        "MOST_SLEEP_S": (noise.most_cycles * noise.shelf_cycle_s, "s"),
        "SHELF_CYCLES_PER_S": (1.0 / noise.shelf_cycle_s, "1/s"),
        "SETTLING_PER_S": (2.0 / noise.settling_s, "1/s"),
        "CHARGE_SHARE": (max(noise.charge_share, noise.drop_share), ""),
        "SPECIMEN_CAPACITY": (noise.specimen_capacity**2, "a variance"),
        "SPECIMEN_RESISTANCE": (noise.specimen_resistance**2, "a variance"),
        "FLOOR_V2": (noise.floor_v**2, "V^2"),
        "FLAT_SLOPE_V2": (noise.flat_slope_v**2, "V^2"),
        "LEAST_SLOPE_V2": (noise.least_slope_v**2, "V^2"),
        "SURPRISE": (noise.surprise_sds**2, "sd^2"),
        "DOUBT_SHARE": (noise.doubt_share**2, "of a variance"),
        "LOST_VARIANCE": (noise.lost_charge**2, "of the charge taken"),
        "COUNT_PER_CYCLE": (noise.count_per_cycle**2, per_cycle),
        "COUNT_PER_S": (noise.count_per_s**2, "a variance, for each second"),
        "OFFSET_A2": (noise.offset_a**2, "A^2"),
        "OFFSET_NOISE_A2": (noise.offset_noise_a**2, "A^2"),
        "OFFSET_A2_PER_S": (noise.offset_drift_a**2, "A^2/s"),
        "COOLING_VARIANCE": (noise.cooling**2, ""),
        "COOLING_PER_CYCLE": (noise.cooling_per_cycle**2, per_cycle),
    }


def _by_visible(name: str, values: list[float], remark: str) -> Constants:
    pairs = enumerate(zip(health.VISIBLE, values, strict=True), start=1)
    return {f"{name}_{n}": (value, f"{part}: {remark}") for n, (part, value) in pairs}
