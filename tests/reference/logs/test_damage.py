import gzip
import zipfile

import numpy as np
import pytest
import xlsxwriter

from ldecm.reference.logs import read_log
from ldecm.reference.logs.formats import size_limits
from ldecm.reference.support.errors import InputError
from tests.reference.logs.samples import (
    BDF,
    CURRENT,
    TIME,
    VOLTAGE,
    assert_is_the_test,
    bdf,
    lines_of,
    read,
    refusal,
)
from tests.reference.notes import said

LINES = lines_of(bdf())


def test_missing_and_unreadable_paths(tmp_path):
    with pytest.raises(InputError, match=r"gone\.csv: cannot be read: No such file"):
        read_log(tmp_path / "gone.csv")
    with pytest.raises(InputError, match="is a folder"):
        read_log(tmp_path)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "the file is empty"),
        (LINES[:1], "no records"),
        (LINES[:2], "two different times"),
        (LINES[1:], "--column time=1"),
        (bytes(range(256)) * 8, "neither text nor"),
        (b"BIO-LOGIC MODULAR FILE\x1a", "export it as text"),
        ({BDF[0]: TIME, BDF[1]: CURRENT}, "no voltage column"),
        (bdf() | {"Voltage (V)": VOLTAGE}, "--column voltage=N"),
    ],
)
def test_files_that_are_no_whole_log(tmp_path, content, cause):
    assert cause in refusal(tmp_path, content)


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        ("81,-6,NaN,26", "'Voltage / V' is 'NaN'"),
        ("81,inf,3.8,26", "'Current / A' is 'inf'"),
        ("81,,3.8,26", "'Current / A' is empty"),
        ("#DIV/0!,-6,3.8,26", "not a time"),
        ("81,-6,3.8x,26", "'3.8x', not a number"),
        ("81,-6,9999,26", "leaps to 9999 V"),
        ("81,-6e30,3.8,26", "out of all range"),
        ("81,-6,3,8,26", "has 5 cells"),
        ("81,-6,3.", "cut off"),
        ("\x01\x02\x03", "no text"),
        ("some noise", "not a time"),
    ],
)
def test_a_bad_row_stops_with_its_line_unless_dropped(tmp_path, row, cause):
    lines = [*LINES[:81], row, *LINES[82:]]
    message = refusal(tmp_path, lines)
    assert "line 82: " in message
    assert cause in message
    assert "--drop-bad-rows" in message
    log = read(tmp_path, lines, drop_bad_rows=True)
    assert np.array_equal(log.voltage_v, VOLTAGE[TIME != 81])
    assert said(log, "dropped 1 bad row, first at line 82")


@pytest.mark.parametrize("form", ["{:.4f}", "{:g}"])
@pytest.mark.parametrize("last_row", [20, 21, 100])
def test_a_cut_never_gives_a_wrong_last_value(tmp_path, form, last_row):
    columns = {BDF[0]: TIME, BDF[1]: CURRENT, BDF[2]: [form.format(v + 0.0123) for v in VOLTAGE]}
    lines = lines_of(columns)[: last_row + 1]
    whole = "\n".join(lines)
    assert len(read(tmp_path, whole).time_s) == last_row
    for lost in range(1, len(lines[-1])):
        log = read(tmp_path, whole[:-lost], drop_bad_rows=True)
        # Where zeros are trimmed, a cut within one step of the voltage cannot be seen.
        error_v = abs(log.voltage_v[-1] - 0.0123 - VOLTAGE[len(log.time_s) - 1])
        assert error_v < (1e-9 if form == "{:.4f}" else 2e-3), whole[-30:-lost]


def test_summaries_comments_and_footers_are_dropped(tmp_path):
    lines = [
        *LINES[:21],
        "Step 1 summary,0,4.0,25",
        "",
        ",,,",
        "# a remark",
        LINES[0],
        *LINES[21:],
        "Average,-2.1,3.9,26.3",
        "Exported by Renée",
        "Cycle,Capacity",
        "1,0.2",
    ]
    log = read(tmp_path, lines)
    assert_is_the_test(log)
    assert log.notes == ("dropped 7 summary or text rows, first at line 22",)


def test_columns_can_be_named_or_numbered(tmp_path):
    renamed = ["a,b [A],c,d", *LINES[1:]]
    names = dict(
        zip(("time", "current", "voltage", "temperature"), ("a", "b [A]", "C", "4"), strict=True)
    )
    assert_is_the_test(read(tmp_path, renamed, columns=names))
    assert_is_the_test(read(tmp_path, LINES[1:], columns=dict(zip(names, "1234", strict=True))))
    assert "no column 'T9'" in refusal(tmp_path, LINES, columns={"temperature": "T9"})


@pytest.mark.parametrize(
    ("limit", "content", "cause"),
    [
        ("FILE_BYTES", LINES, "the file is over the limit"),
        ("ROWS", LINES, "more rows than the limit of 200"),
        ("LINE_BYTES", [*LINES, "#" + "x" * 200], "the length of a line is over"),
        ("UNPACKED_BYTES", gzip.compress("\n".join(LINES).encode()), "the unpacked size is over"),
    ],
)
def test_limits(tmp_path, monkeypatch, limit, content, cause):
    assert_is_the_test(read(tmp_path, content))
    monkeypatch.setattr(size_limits, limit, 200)
    assert cause in refusal(tmp_path, content)


def test_a_zip_bomb_is_refused_by_its_directory(tmp_path, monkeypatch):
    monkeypatch.setattr(size_limits, "UNPACKED_BYTES", 2**20)
    with zipfile.ZipFile(tmp_path / "bomb.xlsx", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/workbook.xml", bytes(2**21))
    with pytest.raises(InputError, match="unpacked size is over the limit of 1 MiB"):
        read_log(tmp_path / "bomb.xlsx")


@pytest.mark.parametrize("corner", ["XFD1048576", "CQ1048576", "ZZ20000"])
def test_a_stray_cell_in_a_far_corner_is_refused(tmp_path, corner):
    with xlsxwriter.Workbook(tmp_path / "far.xlsx") as book:
        sheet = book.add_worksheet()
        sheet.write_row(0, 0, BDF)
        sheet.write(corner, 1)
    with pytest.raises(InputError, match="delete any stray cell"):
        read_log(tmp_path / "far.xlsx")


@pytest.mark.parametrize("character", ["#", "(", '"', "1", " ", "1,"])
def test_a_long_line_of_one_character_does_not_hang(tmp_path, character):
    assert "line 2" in refusal(tmp_path, [LINES[0], "!" + character * 100_000 + "x", *LINES[1:]])
