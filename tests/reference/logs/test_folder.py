import os

import pytest

from ldecm.reference.logs import ReadOptions, read_logs
from ldecm.reference.logs.options import load_options
from ldecm.reference.support.errors import InputError
from tests.reference.logs.samples import CURRENT, TEMPERATURE, VOLTAGE, bdf, lines_of, save

LINES = lines_of(bdf())


def names(paths):
    return [os.path.basename(path) for path in paths]  # noqa: PTH119


def test_other_things_and_copies_are_listed_as_skipped(tmp_path):
    save(tmp_path, LINES, "été/b.csv")
    save(tmp_path, bdf(temperature=TEMPERATURE + 10), "a.010")
    others = {
        ".git/HEAD": "ref",
        "README.md": LINES[:3],
        "cell.png": b"\x89PNG\r\n",
        "notes.txt": "time, current, voltage\nwere logged\n",
        "plan.csv": "Phase,Duration / s,Power / W\nhover,30,-500\n",
        "~$a.xlsx": b"\x05Zoe",
        "été/c.csv": "\r\n".join(lines_of(bdf(current=-CURRENT), ";"))
        .replace(".", ",")
        .encode("utf-16"),
    }
    for name, content in others.items():
        save(tmp_path, content, name)
    (tmp_path / "été" / "loop").symlink_to(tmp_path)
    os.mkfifo(tmp_path / "pipe")
    done = []
    found = read_logs([tmp_path], progress=done.append)
    assert names(log.source for log in found.logs) == ["a.010", "b.csv"]
    assert set(names(dict(found.skipped))) == {".git", "pipe", *names(others)} - {"HEAD"}
    assert found.skipped[-1][1] == f"a copy of {tmp_path / 'été' / 'b.csv'}"
    assert done == sorted(done)
    assert done[-1] == 1


@pytest.mark.parametrize(
    "damage",
    [
        "",
        LINES[:1],
        LINES[1:],
        [*LINES, "251,0,NaN,25"],
        "\n".join(LINES)[:-9],
        [line.rsplit(",", 2)[0] for line in LINES],
        bytes(range(256)),
        b"PK\x03\x04 cut",
    ],
)
def test_a_damaged_log_stops_unless_skipped(tmp_path, damage):
    save(tmp_path, bdf(voltage=VOLTAGE - 0.1), "a.csv")
    save(tmp_path, damage, "b.csv")
    with pytest.raises(InputError, match=r"b\.csv: .*--skip-damaged"):
        read_logs([tmp_path])
    found = read_logs([tmp_path], ReadOptions(skip_damaged=True))
    assert len(found.logs) == 1
    assert found.skipped[0][1].startswith("damaged: ")


def test_no_log_or_a_mistyped_path_is_an_error(tmp_path):
    save(tmp_path, "hello", "README")
    with pytest.raises(InputError, match="no log found"):
        read_logs(tmp_path)
    with pytest.raises(InputError, match="gone: cannot be read"):
        read_logs([save(tmp_path, LINES), tmp_path / "gone"], ReadOptions(skip_damaged=True))


def test_a_toml_file_speaks_for_all_logs_or_for_some(tmp_path):
    save(tmp_path, LINES, "a.csv")
    save(tmp_path, bdf(current=CURRENT * 2000), "B_1.csv")
    text = 'start_soc = 1\n[files."b_*.csv"]\nstart_soc = 0.5\nunits = {current = "mA"}\n'
    options = load_options(save(tmp_path, text.encode("utf-16"), "read.toml"), {"start_soc": 0.9})
    second, first = read_logs([tmp_path], options).logs
    assert (first.start_soc, first.current_a.min()) == (0.9, -6)
    assert (second.start_soc, second.current_a.min()) == (0.5, -12)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("sing = 1", "unknown key 'sing'"),
        ("sign = 'up'", "sign must be discharge-negative or"),
        ("start_soc = 80", "from 0 to 1"),
        ("start_soc = nan", "from 0 to 1"),
        ("units = 'mA'", "expected a table"),
        ("units.current = 'V'", "no unit of current"),
        ("columns.amps = 'I'", "unknown quantity 'amps'"),
        ("files.'*'.skip_damaged = 'no'", "true or false"),
        ("sign = ", "line 1|end of document"),
    ],
)
def test_a_bad_toml_file(tmp_path, text, cause):
    with pytest.raises(InputError, match=rf"read\.toml: .*(?:{cause})"):
        load_options(save(tmp_path, text, "read.toml"), {})
