"""Reading text however it was saved, and writing outputs whole or not at all."""

import codecs
import os
import shutil
import sys
import tempfile
import time
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import NoReturn

from ldecm.reference.support.errors import InputError

StrPath = str | os.PathLike[str]

# Where there are no locks, a staging folder of this age has lost its run.
_ABANDONED_S = 600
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
        with ExitStack() as stack:
            for abandoned in _abandoned_staging(target.parent, stack):
                shutil.rmtree(abandoned, ignore_errors=True)
            # Not mkdtemp: on Windows, files made in its folder stay readable by their owner alone.
            folder = target.parent / f".ldecm-{os.urandom(4).hex()}"
            stack.callback(shutil.rmtree, folder, ignore_errors=True)
            folder.mkdir()
            yield folder
    except OSError as error:
        raise InputError(f"{target}: cannot be written: {error.strerror or error}") from None


def _abandoned_staging(parent: Path, held: ExitStack) -> list[Path]:
    """What killed runs left. A live run holds a shared lock on the parent, as `held` now does."""
    found = [path for path in parent.glob(".ldecm-????????") if path.is_dir()]
    abandoned = []
    with suppress(OSError):
        abandoned = [path for path in found if time.time() - path.stat().st_mtime > _ABANDONED_S]
    if sys.platform != "win32":
        import fcntl

        with suppress(OSError):
            lock = os.open(parent, os.O_RDONLY)
            held.callback(os.close, lock)
            with suppress(OSError):
                fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
                abandoned = found
            fcntl.flock(lock, fcntl.LOCK_SH | fcntl.LOCK_NB)
    return abandoned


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


def refuse_to_replace(path: StrPath, why: str) -> NoReturn:
    raise InputError(f"{path}: {why}, and would be lost; choose another name, or give --force")
