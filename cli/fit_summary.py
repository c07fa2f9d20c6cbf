"""What a fit found, in words and as JSON."""

from collections import Counter

import numpy as np

from ldecm.reference.assess.report.summary_tables import printable
from ldecm.reference.identify.fitting import FitResult
from ldecm.reference.model.cell import CellModel

_MOST_LISTED = 50
_WORST_FEW = 5
_EVIDENCE = {
    "stated": "as stated",
    "rest": "from a rest voltage",
    "full": "full, under load",
    "full charge": "from a full charge",
    "load": "from the voltage under load",
}


def summary_dict(result: FitResult) -> dict[str, object]:
    model = result.model
    logs = zip(model.origin.logs, result.start_evidence, strict=True)
    return {
        "capacity_ah": model.capacity_ah,
        **model.limits._asdict(),
        "v_max_v": model.v_max_v,
        "states": list(model.state_names),
        "has_depletion": model.maps.has_depletion,
        "temperature_rmse_k": result.temperature_rmse_k,
        "logs": [{**log._asdict(), "start_evidence": evidence} for log, evidence in logs],
        "left_out": [{"path": path, "reason": reason} for path, reason in result.left_out],
        "notes": list(result.notes),
    }


def summary_lines(result: FitResult) -> list[str]:
    model, logs = result.model, result.model.origin.logs
    (low_soc, high_soc), (low_c, high_c), (low_a, high_a), _ = model.coverage.ranges
    curve_v = model.ocv.at([0.0, 0.5, 1.0], np.clip(25.0, low_c, high_c))
    errors_mv = 1e3 * np.array([log.rmse_v for log in logs])
    starts = Counter(_EVIDENCE[evidence] for evidence in result.start_evidence)
    facts = {
        "Capacity": f"{model.capacity_ah:.4g} Ah",
        "OCV": "{:.3f} V empty, {:.3f} V half full, {:.3f} V full".format(*curve_v),
        "Limits": f"{model.limits.v_min_v:g} to {model.v_max_v:.3g} V, {model.limits.t_max_c:g} °C"
        + (f", {model.limits.i_max_a:g} A" if model.limits.i_max_a else ""),
        "Data": f"SOC {low_soc:.2f} to {high_soc:.2f}, {low_c:.0f} to {high_c:.0f} °C, "
        f"{low_a:.3g} to {high_a:.3g} A",
        "Starts": ", ".join(f"{count} {words}" for words, count in starts.most_common()),
        "Depletion": f"gate {1e3 * model.depletion.gate_width_v:.0f} mV wide, relaxing in "
        f"{model.depletion.relaxation_s:.1f} s"
        if model.maps.has_depletion
        else "off",
        "Thermal": f"{model.thermal.heat_capacity_j_per_k:.3g} J/K, "
        f"{model.thermal.cooling_w_per_k:.3g} W/K, RMSE {result.temperature_rmse_k:.2f} K"
        if model.thermal
        else "none",
        **_optional_states(model),
        "Residual": f"median {np.median(errors_mv):.1f} mV, worst {errors_mv.max():.1f} mV, "
        f"on {len(logs)} log{'s' * (len(logs) > 1)}",
        "": "(over whole logs, rests included; validate and the report stop at the limit)",
    }
    return [*_log_lines(result), "", *(f"{name:<10} {fact}" for name, fact in facts.items())]


def _optional_states(model: CellModel) -> dict[str, str]:
    facts = {}
    if core := model.core:
        facts["Core"] = f"{core.rise_k_per_w:.3g} K/W over the sensor, within {core.lag_s:.0f} s"
    if hysteresis := model.hysteresis:
        gap_mv, soc = 1e3 * hysteresis.gap.at(0.5), 1.0 / hysteresis.rate
        facts["Hysteresis"] = f"{gap_mv:.0f} mV half full, crossed in {soc:.1%} of the capacity"
    return facts


def _log_lines(result: FitResult) -> list[str]:
    listed = list(zip(result.model.origin.logs, result.start_evidence, strict=True))
    title = "log"
    if len(listed) > _MOST_LISTED:
        listed = sorted(listed, key=lambda pair: -pair[0].rmse_v)[:_WORST_FEW]
        title = "worst logs (the model file lists all)"
    width = max(len(title), *(len(printable(log.name)) for log, _ in listed))
    return [
        f"{title:<{width}}  residual / mV  start SOC",
        *(
            f"{printable(log.name):<{width}}  {1e3 * log.rmse_v:13.1f}  "
            f"{log.start_soc:.3f} {_EVIDENCE[evidence]}"
            for log, evidence in listed
        ),
    ]
