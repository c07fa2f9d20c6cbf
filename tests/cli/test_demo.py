import zipfile
from pathlib import Path

ARCHIVE = Path(__file__).resolve().parents[2] / "cli" / "pouch38_simulated.zip"


def test_the_demo_overwrites_nothing_of_the_users(ldecm, tmp_path):
    (tmp_path / "cell.json").write_text("mine")
    assert ldecm("demo", "-o", tmp_path).exit_code == 2
    assert (tmp_path / "cell.json").read_text() == "mine"


def test_the_demos_logs_are_a_small_unchanged_part_of_pouch38(shared_data):
    assert ARCHIVE.stat().st_size < 1_250_000
    with zipfile.ZipFile(ARCHIVE) as archive:
        lists = {"README.md", "flights/flights.csv", "life-film/flights.csv"}
        for name in set(archive.namelist()) - lists:
            whole, part = (shared_data / "pouch38" / name).read_bytes(), archive.read(name)
            assert whole.startswith(part) if name.startswith("life-film/logs") else whole == part
