"""Reading text however it was saved, and writing outputs whole or not at all."""

import codecs
import os
import shutil
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

from ldecm.reference.support.errors import InputError

StrPath = str | os.PathLike[str]

_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def guess_encoding(head: bytes) -> str:
    """The codec for a file that starts with these bytes."""
    for mark, encoding in _BYTE_ORDER_MARKS:
        if head.startswith(mark):
            return encoding
    # UTF-16 without a mark: Latin text leaves every other byte zero.
    even_zeros, odd_zeros = head[0::2].count(0), head[1::2].count(0)
    if max(even_zeros, odd_zeros) > len(head) / 3 > 10 * min(even_zeros, odd_zeros):
        return "utf-16-le" if odd_zeros > even_zeros else "utf-16-be"
    try:
        codecs.getincrementaldecoder("utf-8")().decode(head)
    except UnicodeDecodeError:
        return "cp1252"
    return "utf-8"


def read_text(path: StrPath, max_bytes: int = 64 * 2**20) -> str:
    """A small file's text, with every line end as a line feed."""
    try:
        with Path(path).open("rb") as file:
            data = file.read(max_bytes + 1)
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None
    if len(data) > max_bytes:
        raise InputError(f"{path}: larger than the limit of {max_bytes // 2**20} MiB")
    text = data.decode(guess_encoding(data), errors="replace")
    if not text.strip():
        raise InputError(f"{path}: the file is empty")
    return text.replace("\r\n", "\n").replace("\r", "\n")


@contextmanager
def _staging_folder(target: Path) -> Iterator[Path]:
    # Beside the target, because a rename is atomic only within one file system.
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        folder = Path(tempfile.mkdtemp(prefix=".ldecm-", dir=target.parent))
        try:
            yield folder
        finally:
            shutil.rmtree(folder, ignore_errors=True)
    except OSError as error:
        raise InputError(f"{target}: cannot be written: {error.strerror or error}") from None


@contextmanager
def whole_file(path: StrPath) -> Iterator[Path]:
    """Yields a scratch path, which replaces `path` only if the block ends normally."""
    target = Path(path)
    is_stream = target.exists() and not (target.is_file() or target.is_dir())
    if is_stream:
        # A pipe or a device such as /dev/stdout must be written to, not replaced.
        with tempfile.TemporaryDirectory() as scratch:
            yield Path(scratch, target.name)
            target.write_bytes(Path(scratch, target.name).read_bytes())
        return
    if target.is_symlink():
        target = target.resolve()
    with _staging_folder(target) as folder:
        yield folder / target.name
        (folder / target.name).replace(target)


def write_file(path: StrPath, content: str | bytes) -> None:
    with whole_file(path) as scratch:
        scratch.write_bytes(_as_bytes(content))


def write_folder(path: StrPath, contents: Mapping[str, str | bytes]) -> None:
    """Writes all the files first and then moves them in. Other files in the folder stay."""
    target = Path(path).resolve()
    if target.exists() and not target.is_dir():
        raise InputError(f"{path}: is a file, but a folder is needed")
    for name in contents:
        if (target / name).is_dir():
            raise InputError(f"{Path(path, name)}: is a folder, but a file goes there")
    with _staging_folder(target / "new" if target.exists() else target) as staging:
        staged = staging / "contents"
        staged.mkdir()
        for name, content in contents.items():
            (staged / name).parent.mkdir(parents=True, exist_ok=True)
            (staged / name).write_bytes(_as_bytes(content))
        if not target.exists():
            staged.replace(target)
            return
        for name in contents:
            (target / name).parent.mkdir(parents=True, exist_ok=True)
        for name in contents:
            (staged / name).replace(target / name)


def _as_bytes(content: str | bytes) -> bytes:
    return content.encode(errors="replace") if isinstance(content, str) else content


def check_writable(path: StrPath) -> None:
    """Fails now, and not after long work, if a file cannot go there."""
    target = Path(path)
    if target.is_dir():
        raise InputError(f"{path}: is a folder, but a file goes there")
    folder = next(parent for parent in target.absolute().parents if parent.exists())
    if not (folder.is_dir() and os.access(folder, os.W_OK)):
        raise InputError(f"{path}: cannot be written: {folder} is not a writable folder")
