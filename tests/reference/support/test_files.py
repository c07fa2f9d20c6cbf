import pytest

from ldecm.reference.support.errors import InputError
from ldecm.reference.support.files import read_text, whole_file, write_file, write_folder


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
def test_text_is_the_same_however_it_was_saved(tmp_path, encoding, end):
    text = "name = 'Zoë'\nlimit = '65 °C' # café"
    (tmp_path / "a").write_bytes(text.replace("\n", end).encode(encoding))
    assert read_text(tmp_path / "a") == text


@pytest.mark.parametrize(
    ("content", "cause"),
    [(None, "cannot be read"), (b" \n", "empty"), (b"x" * 2**21, "limit of 1 MiB")],
    ids=["missing", "empty", "large"],
)
def test_unreadable_text(tmp_path, content, cause):
    if content:
        (tmp_path / "a").write_bytes(content)
    with pytest.raises(InputError, match=cause):
        read_text(tmp_path / "a", max_bytes=2**20)


def test_a_failed_write_leaves_the_old_file_and_nothing_else(tmp_path):
    write_file(tmp_path / "a", "old")
    with pytest.raises(RuntimeError), whole_file(tmp_path / "a") as scratch:
        scratch.write_text("half")
        raise RuntimeError
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("a", "old")]


def test_a_link_is_written_through(tmp_path):
    (tmp_path / "link").symlink_to(tmp_path / "a")
    write_file(tmp_path / "link", b"new")
    assert (tmp_path / "a").read_text() == "new"


def test_a_folder_is_not_replaced_by_a_file(tmp_path):
    with pytest.raises(InputError, match="cannot be written"):
        write_file(tmp_path, "text")


def test_a_folder_keeps_its_other_files(tmp_path):
    write_folder(tmp_path / "out", {"a": "old", "mine": "kept"})
    write_folder(tmp_path / "out", {"a": "new", "sub/b": b"b"})
    files = {path.name: path.read_text() for path in tmp_path.rglob("*") if path.is_file()}
    assert files == {"a": "new", "mine": "kept", "b": "b"}
    with pytest.raises(InputError, match="is a file"):
        write_folder(tmp_path / "out" / "a", {"b": ""})


def test_a_killed_runs_staging_is_cleared_and_a_live_one_is_not(tmp_path):
    with whole_file(tmp_path / "slow") as scratch:
        scratch.write_text("slow")
        write_file(tmp_path / "quick", "quick")
    (tmp_path / ".ldecm-k1lled_0/contents").mkdir(parents=True)
    write_folder(tmp_path, {"next": "next"})
    assert sorted(path.name for path in tmp_path.iterdir()) == ["next", "quick", "slow"]


def test_staging_is_as_open_as_any_new_folder(tmp_path):
    """Windows gives a private folder's rights to the files in it, and they keep them when moved."""
    (tmp_path / "plain").mkdir()
    with whole_file(tmp_path / "file") as scratch:
        scratch.touch()
        assert scratch.parent.stat().st_mode == (tmp_path / "plain").stat().st_mode
