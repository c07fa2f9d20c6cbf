"""What sets each make of cycler, charger or autopilot apart. A new make is one more row here."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from ldecm.reference.logs.signals.units import squash

_SI = {"time": "s", "current": "A", "voltage": "V", "temperature": "degC", "charge": "Ah"}
_SI_BUT_TIME = {dimension: unit for dimension, unit in _SI.items() if dimension != "time"}
_MICROSECONDS = _SI | {"time": "us"}
_HUNDREDTHS = _MICROSECONDS | {"voltage": "10 mV", "current": "10 mA"}


@dataclass(frozen=True)
class Family:
    name: str
    # Each of these must match one squashed header label.
    marks: tuple[str, ...] = ()
    # By dimension, for columns that state none.
    units: Mapping[str, str] = field(default_factory=dict)
    # A label that looks like the test time but restarts with each step.
    step_clock: str = "(?!)"
    # Cyclers put rows without a measurement among the records, and list their main channel first.
    is_cycler: bool = True
    may_omit_sign: bool = False
    # Discharge is positive, and a reading that is missing is empty, or a current of -1.
    is_aircraft: bool = False
    # By role: the only squashed labels that may fill it, best first.
    columns: Mapping[str, tuple[str, ...]] = field(default_factory=dict)


def aircraft(name: str, *marks: str, units: Mapping[str, str] = _SI, **columns: str) -> Family:
    ranked = {role: tuple(labels.split()) for role, labels in columns.items()}
    return Family(name, marks, units, is_cycler=False, is_aircraft=True, columns=ranked)


BDF = Family(
    "bdf",
    ("testtime(s|second|millisecond)", "current(a|ampere)|power(w|watt)"),
    _SI,
    is_cycler=False,
)
TABLE = Family("table", is_cycler=False)

_FAMILIES = (
    aircraft(
        "px4", "timestamp", "voltagev", "dischargedmah", units=_MICROSECONDS, time="timestamp"
    ),
    aircraft("ardupilot", "time[mu]s", "volt", "curr", "thr(ottle)?int", units=_HUNDREDTHS),
    aircraft("ardupilot", "time[mu]s", "volt", "curr", "currtot"),
    aircraft("blackbox", "loopiteration", "vbat.*", units=_HUNDREDTHS, temperature=""),
    aircraft("airdata", "timemillisecond", "datetimeutc", "voltagev"),
    # Where a flight pack's sensor is there, RxBt is the receiver's own supply.
    aircraft(
        "edgetx",
        "date",
        "time",
        "txbatv|rxbtv|vfasv",
        voltage="vfasv btvlv voltv rxbtv",
        temperature="",
    ),
    Family(
        "powerlab",
        ("slavenum", "packvolts"),
        _SI,
        columns={"current": ("avgamps", "fastamps"), "voltage": ("packvolts",)},
    ),
    Family("labview", ("xvalue",), {"time": "s"}, is_cycler=False),
    Family("landt", ("channelindex", "datetimeisostring|stepname"), _SI),
    Family(
        "landt",
        ("record|index", "testtime.*", "systime|stepstate|sc[a-z]*mahg|auxtemp.*"),
        _SI_BUT_TIME,
    ),
    Family("maccor", ("rec", "cyc|cycle[pc]?|dpttime|md|es"), _SI_BUT_TIME, may_omit_sign=True),
    Family("novonix", ("runtimeh", "potentialv|cyclenumber"), _SI),
    Family(
        "biologic",
        ("times", "(ewe|ecell|eweece)v", "ns|mode|oxred|irange|qqomah|nschanges|cyclenumber"),
        _SI,
    ),
    Family("basytec", ("dataset|command", "um?v"), _SI_BUT_TIME),
    Family("digatron", ("progtime.*|programduration.*|progrzeit", "status|zustand"), _SI_BUT_TIME),
    Family("digatron", ("timestamp", "ah", "wh", "batterytempdegc"), _SI),
    Family("bitrode", ("exclude|loopcounter1|dataacquisitionflag",), _SI),
    Family("arbin", ("testtimes?", "stepindex", "datapoint|datetime"), _SI),
    Family(
        "neware",
        (
            "datapoint|record(id|index|number)|(total|cumulative|relative)time.*|记录序号|数据序号",
            "datapoint|record(id|index|number)?|date|stepindex|记录序号|数据序号",
            "(current|cur|电流)[mu]?a",
        ),
        _SI,
        step_clock="(relative)?time.*|(相对)?时间.*",
    ),
    BDF,
)


def recognise(labels: Sequence[str]) -> Family:
    words = "\n".join(squash(label[:80]) for label in labels)
    for family in _FAMILIES:
        if all(re.search(f"^(?:{mark})$", words, re.MULTILINE) for mark in family.marks):
            return family
    return TABLE
