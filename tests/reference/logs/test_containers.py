import numpy as np
import polars as pl
import pytest
import xlsxwriter
from scipy.io import savemat

from ldecm.reference.logs import ReadOptions, read_log, read_plan, write_log
from ldecm.reference.support.errors import InputError
from tests.reference.logs.samples import (
    BDF,
    CHARGE,
    CURRENT,
    TEMPERATURE,
    TIME,
    VOLTAGE,
    assert_is_the_test,
    bdf,
    read,
    stamps,
)
from tests.reference.notes import said

ROWS = [BDF, *zip(*bdf().values(), strict=True)]


def workbook(folder, sheets, first_column_format=None):
    with xlsxwriter.Workbook(folder / "book.xlsx") as book:
        style = book.add_format({"num_format": first_column_format or "General"})
        for name, rows in sheets.items():
            sheet = book.add_worksheet(name)
            for number, row in enumerate(rows):
                sheet.write_row(number, 0, row[:1], style)
                sheet.write_row(number, 1, row[1:])
    return folder / "book.xlsx"


def test_records_run_on_over_sheets_between_summaries(tmp_path):
    sheets = {
        "Info": [["cell 7"]],
        "Channel_1": [[], ["A title"], *ROWS[:101]],
        "Channel_1_2": [BDF, *ROWS[101:], ["Total", -540, 1000]],
        "Statistics_1": ROWS[::50],
        "Empty": [],
    }
    log = read_log(workbook(tmp_path, sheets))
    assert_is_the_test(log)
    assert said(log, "'Channel_1', 'Channel_1_2'")
    assert said(log, "sheet 'Channel_1_2' row 152")


def test_two_tests_in_one_workbook_need_the_sheet(tmp_path):
    path = workbook(tmp_path, {"cell A": ROWS[:99], "cell B": ROWS})
    with pytest.raises(InputError, match="--sheet"):
        read_log(path)
    assert_is_the_test(read_log(path, ReadOptions(sheet="Cell B")))
    with pytest.raises(InputError, match="no sheet 'C' among 'cell A', 'cell B'"):
        read_log(path, ReadOptions(sheet="C"))


def test_temperature_on_a_sheet_of_its_own(tmp_path):
    sheets = {
        "record": [row[:3] for row in ROWS],
        "auxTemp": [["DataPoint", "T1(℃)"], *enumerate(TEMPERATURE)],
    }
    assert_is_the_test(read_log(workbook(tmp_path, sheets)))


@pytest.mark.parametrize(
    ("layout", "start_days"),
    [("[h]:mm:ss", 0.999), ("hh:mm:ss", 0), ("hh:mm:ss", 0.999), ("yyyy-mm-dd hh:mm:ss", 45000)],
)
@pytest.mark.parametrize("footer", [[], [["End of test"]]])
def test_time_cells(tmp_path, layout, start_days, footer):
    rows = [BDF, *([start_days + row[0] / 86400, *row[1:]] for row in ROWS[1:]), *footer]
    assert_is_the_test(read_log(workbook(tmp_path, {"log": rows}, layout)))


def test_small_numbers_keep_their_digits_beside_text(tmp_path):
    rows = [BDF, *([t, i * 1.2345678e-7, v, c] for t, i, v, c in ROWS[1:]), ["Note", "checked"]]
    log = read_log(workbook(tmp_path, {"log": rows}))
    np.testing.assert_allclose(log.current_a, CURRENT * 1.2345678e-7, rtol=1e-12)


def test_an_error_cell_is_named_by_its_row(tmp_path):
    rows = [[], *ROWS[:50], [50, -6, "n/a", 25], *ROWS[51:]]
    with pytest.raises(InputError, match="sheet 'log' row 52: 'Voltage / V' is"):
        read_log(workbook(tmp_path, {"log": rows}))


def test_a_plan_in_a_workbook(tmp_path):
    rows = [["Duration", "Power / W"], [90 / 86400, -541.725]]
    assert read_plan(workbook(tmp_path, {"plan": rows}, "hh:mm:ss")).phases == ((90, -541.725),)


MEASURED = {"Time": TIME, "Current": CURRENT, "Voltage": VOLTAGE, "Battery_Temp_degC": TEMPERATURE}


@pytest.mark.parametrize("compressed", [False, True])
@pytest.mark.parametrize(
    "variables",
    [
        MEASURED | {"note": "cell 7", "gains": np.eye(3)},
        {
            "meas": MEASURED
            | {"Time": (TIME * 1000).astype(np.int32), "TimeStamp": np.array(stamps(TIME), object)}
        },
        {"run": {"cell": 7, "data": MEASURED}},
    ],
)
def test_matlab(tmp_path, variables, compressed):
    savemat(tmp_path / "log.mat", variables, do_compression=compressed)
    assert_is_the_test(read_log(tmp_path / "log.mat"))


def test_matlab_with_two_logs_or_a_nan(tmp_path):
    path = tmp_path / "log.mat"
    savemat(
        path,
        {"good": MEASURED, "bad": MEASURED | {"Voltage": np.where(TIME == 9, np.nan, VOLTAGE)}},
    )
    with pytest.raises(InputError, match="holds 2 logs"):
        read_log(path)
    assert_is_the_test(read_log(path, ReadOptions(sheet="good")))
    with pytest.raises(InputError, match="record 9: 'Voltage' is 'NaN'"):
        read_log(path, ReadOptions(sheet="bad"))


@pytest.mark.parametrize("zero", [np.datetime64("2024-01-01", "ms"), np.timedelta64(0, "ms")])
def test_parquet_with_typed_times_under_any_name(tmp_path, zero):
    with (tmp_path / "cell [1]*.dat").open("wb") as file:
        pl.DataFrame(bdf(time=zero + TIME.astype("timedelta64[s]"))).write_parquet(file)
    assert_is_the_test(read_log(tmp_path / "cell [1]*.dat"))


@pytest.mark.parametrize("name", ["a.bdf.csv", "a.bdf.csv.gz", "a.bdf.parquet"])
def test_what_is_written_reads_back_bit_for_bit(tmp_path, name):
    log = read(tmp_path, bdf(time=TIME / 3, current=CURRENT * 3) | {"Ah": CHARGE})
    write_log(tmp_path / name, log)
    again = read_log(tmp_path / name)
    for field in ("time_s", "current_a", "voltage_v", "temperature_c"):
        assert np.array_equal(getattr(again, field), getattr(log, field))
    np.testing.assert_allclose(again.charge_ah, log.charge_ah, atol=1e-12)
    assert again.notes == ()


def test_neware_binary_under_another_name(shared_data, tmp_path):
    copy = tmp_path / "channel.007"
    copy.write_bytes((shared_data / "cycler-exports" / "neware_binary.nda").read_bytes())
    assert len(read_log(copy).time_s) == 15567
