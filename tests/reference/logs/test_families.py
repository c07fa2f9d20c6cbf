"""Layouts of each make other than those of the real files."""

import numpy as np
import pytest

from tests.reference.logs.samples import (
    CHARGE,
    CURRENT,
    STATE,
    STEP,
    STEP_TIME,
    TEMPERATURE,
    TIME,
    VOLTAGE,
    assert_is_the_test,
    bdf,
    clock,
    lines_of,
    read,
    stamps,
)

RECORD = TIME.astype(int)
LETTER = np.array(["", "R", "D", "R", "C", "R"])[STEP]
STEP_CHARGE = abs(CURRENT) * STEP_TIME / 3600
PUT_IN, TAKEN_OUT = (np.cumsum(np.maximum(sign * CURRENT, 0)) / 3600 for sign in (1, -1))


def nested_neware():
    lines = [
        "Cycle ID,Cap_Chg(mAh),Cap_DChg(mAh)",
        ",Step ID,Step Name,Step Time(H:M:S:ms),Cap(mAh),Start Vol(mV),End Vol(mV)",
        ",,Record ID,Time(H:M:S:ms),Vol(mV),Cur(mA),Temperature(?),Realtime",
        "1,50.0,200.0",
    ]
    times = [time.replace(".", ":") for time in clock(STEP_TIME)]
    for n, date in enumerate(stamps(TIME)):
        if STEP_TIME[n] == 1:
            lines.append(f",{STEP[n]},{STATE[n]},0:02:00:000,200.0,4000.0,3900.0")
        cells = (RECORD[n], times[n], VOLTAGE[n] * 1e3, CURRENT[n] * 1e3, TEMPERATURE[n], date)
        lines.append(",," + ",".join(map(str, cells)))
    return lines


EXPORTS = {
    "maccor minutes": lines_of(
        {
            "Rec#": RECORD,
            "Cyc#": STEP * 0,
            "Step": STEP,
            "Test (Min)": TIME / 60,
            "Amp-hr": STEP_CHARGE,
            "Amps": abs(CURRENT),
            "Volts": VOLTAGE,
            "State": LETTER,
            "Aux #1": VOLTAGE,
            " Units": ["V"] * len(TIME),
            "Aux #2": TEMPERATURE,
            "Units": [" C "] * len(TIME),
        },
        "\t",
    ),
    "maccor bare": [
        "Today's Date ,28-Nov-23",
        *lines_of(
            {
                "Rec": RECORD,
                "Cycle C": STEP * 0,
                "Test Time (sec)": TIME,
                "Current": abs(CURRENT),
                "Voltage": VOLTAGE,
                "DPT Time": stamps(TIME, "%d-%b-%y %I:%M:%S %p"),
                "Temp 1": TEMPERATURE,
            }
        ),
    ],
    "neware detail": lines_of(
        {
            "Record Index": RECORD,
            "Status": STATE,
            "Step": STEP,
            "Cur(mA)": CURRENT * 1e3,
            "Voltage(V)": VOLTAGE,
            "Relative Time(h:min:s.ms)": clock(STEP_TIME),
            "Absolute Time": stamps(TIME),
            "Aux.CH TU1 T(°C)": TEMPERATURE,
        }
    ),
    "neware nested": nested_neware(),
    "neware chinese": "\n".join(
        lines_of(
            {
                "数据序号": RECORD,
                "工步类型": np.array(["", "搁置", "恒流放电", "搁置", "恒流充电", "搁置"])[STEP],
                "时间": clock(STEP_TIME),
                "总时间": clock(TIME),
                "电流(A)": abs(CURRENT),
                "电压(V)": VOLTAGE,
                "温度(℃)": TEMPERATURE,
            }
        )
    ).encode("gbk"),
    "biologic stamps": lines_of(
        {
            "Ns": STEP,
            "time/s": stamps(TIME, "%m/%d/%Y %H:%M:%S.000"),
            "control/mA": CURRENT * 0,
            "Ecell/V": VOLTAGE,
            "I/mA": CURRENT * 1e3,
            "Temperature/°C": TEMPERATURE,
        },
        "\t",
    ),
    "basytec spaces": [
        "~Resultfile from Basytec",
        *lines_of(
            {
                "~Time[h]": TIME / 3600,
                "DataSet": RECORD,
                "DateTime": stamps(TIME, "%d.%m.%Y %H:%M:%S"),
                "Command": STATE,
                "U[V]": VOLTAGE,
                "I[A]": CURRENT,
                "T1[°C]": TEMPERATURE,
            },
            " ",
        ),
    ],
    "digatron hashes": lines_of(
        {
            "Step": STEP,
            "Status": STATE,
            "Program Duration#s": TIME,
            "Voltage#V": VOLTAGE,
            "Current#A": CURRENT,
            "Tenv#degC": TIME * 0 + 23,
            "LogTemp001": TEMPERATURE,
        }
    ),
    "bitrode quoted": [
        "Test Name,cell 7",
        "",
        *lines_of(
            {
                '"Total Time, (h:m:s)"': [f'="{time}"' for time in clock(TIME)],
                '"Loop Counter #1"': STEP,
                '"Current, A"': CURRENT,
                '"Voltage, V"': VOLTAGE,
                '"Temperature A1, °C"': TEMPERATURE,
            }
        ),
        "Total lines: 250",
    ],
    "landt days": lines_of(
        {
            "Record": RECORD,
            "TestTime": [f"1-{time}" for time in clock(TIME)],
            "Current/mA": CURRENT * 1e3,
            "Voltage/V": VOLTAGE,
            "AuxTemp/dC.": TEMPERATURE,
            "Step-State": STATE,
        }
    ),
}


@pytest.mark.parametrize("name", EXPORTS)
def test_export(tmp_path, name):
    log = read(tmp_path, EXPORTS[name])
    assert log.format == f"{name.split()[0]} text"
    assert_is_the_test(log)


@pytest.mark.parametrize(
    "counters",
    [
        {"Net Capacity / Ah": CHARGE + 7},
        {"Ah": -CHARGE},
        {"Capacity(mAh)": STEP_CHARGE * 1e3},
        {"Capacity(Ah)": STEP_CHARGE * np.sign(CURRENT)},
        {"Charge Capacity (Ah)": PUT_IN, "Discharge Capacity (Ah)": TAKEN_OUT},
        {
            "Chg. Cap.(Ah)": STEP_CHARGE * (CURRENT > 0),
            "DChg. Cap.(Ah)": STEP_CHARGE * (CURRENT < 0),
        },
    ],
)
def test_counters_become_net_and_continuous(tmp_path, counters):
    np.testing.assert_allclose(read(tmp_path, bdf() | counters).charge_ah, CHARGE, atol=1e-12)


@pytest.mark.parametrize("count", [CHARGE * 1.1, CHARGE * 0, CHARGE.round(1), TIME])
def test_a_counter_that_disagrees_with_the_current_is_not_given(tmp_path, count):
    assert read(tmp_path, bdf() | {"Capacity": count}).charge_ah is None


def test_the_counter_tells_what_flowed_while_nothing_was_logged(tmp_path):
    lines = lines_of(bdf() | {"Ah": CHARGE})
    assert read(tmp_path, lines[:20] + lines[145:]).charge_ah[-1] == pytest.approx(CHARGE[-1])


@pytest.mark.parametrize(
    "label",
    ["Aux_Temperature(℃)_1", "Temp (cell middle)", "MEM01[°C]", "temperature_t1_celsius", "T"],
)
def test_the_cell_temperature_among_other_columns(tmp_path, label):
    others = {"|I|/A": TIME, "Circuit Temperature (°C)": TIME, "Chamber 2 temp": TIME * 0 + 20}
    log = read(tmp_path, others | {"t/s": TIME, "I/A": CURRENT, "U/V": VOLTAGE, label: TEMPERATURE})
    assert_is_the_test(log)
    assert set(log.ambient_c) == {20}


def test_a_total_under_the_name_of_newares_step_clock(tmp_path):
    columns = {
        "Record ID": RECORD,
        "Step": STEP,
        "Time(s)": TIME,
        "Current(A)": CURRENT,
        "Voltage(V)": VOLTAGE,
    }
    assert_is_the_test(read(tmp_path, columns), temperature=False)
