from tests.reference.logs.samples import CURRENT, TIME, VOLTAGE, bdf, lines_of, save


def test_only_numbers_and_bdf_labels_are_written(ldecm, tmp_path):
    columns = {"=cmd()": ["=1+1"] * len(TIME), "U/V": VOLTAGE, "I/mA": -1000 * CURRENT, "t/s": TIME}
    result = ldecm("convert", save(tmp_path, columns), "-o", tmp_path / "out.bdf.csv")
    expected = {"Test Time / s": TIME, "Current / A": CURRENT, "Voltage / V": VOLTAGE}
    assert (tmp_path / "out.bdf.csv").read_text().splitlines() == lines_of(expected)
    assert "the sign was turned" in result.stderr


def test_the_input_is_never_overwritten(ldecm, tmp_path):
    log = save(tmp_path, bdf(current=-CURRENT))
    before = log.read_bytes()
    (tmp_path / "link.csv").symlink_to(log)
    assert ldecm("convert", log, "-o", tmp_path / "link.csv").exit_code == 2
    assert log.read_bytes() == before


def test_a_bad_log_writes_nothing(ldecm, tmp_path):
    log = save(tmp_path, [*lines_of(bdf()), "251,NaN,4,25"])
    result = ldecm("convert", log, "-o", tmp_path / "out.csv")
    assert (result.exit_code, len(result.stderr.splitlines())) == (2, 1)
    assert list(tmp_path.iterdir()) == [log]
