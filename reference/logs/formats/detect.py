"""Tells the kind of a file from its first bytes, and opens it with that kind's reader."""

import zipfile
from pathlib import Path

from ldecm.reference.logs.columns.layout import NotALogError
from ldecm.reference.logs.formats import (
    ardupilot,
    delimited,
    frames,
    matlab,
    mavlink,
    neware,
    parquet,
    px4,
    size_limits,
    workbook,
)
from ldecm.reference.logs.formats.guards import reading
from ldecm.reference.logs.formats.table import Table
from ldecm.reference.logs.log import Source, is_frame
from ldecm.reference.logs.options import ReadOptions
from ldecm.reference.support.errors import InputError

_EXPORT_FIRST = {
    b"BIO-LOGIC MODULAR FILE": "a BioLogic binary file; export it as text (.mpt) from EC-Lab",
    b"\x00\x01\x00\x00Standard Jet": "an Arbin database; export it as CSV or a workbook",
    b"H Product:Blackbox": "a raw blackbox log; turn it into CSV with blackbox_decode",
    b"\x89HDF": "an HDF5 file; export it as CSV or Parquet",
}


def open_table(path: Source, options: ReadOptions) -> Table:
    if is_frame(path):
        return frames.open_frame(path, options)
    source = str(path)
    start = _first_bytes(source)
    for mark, advice in _EXPORT_FIRST.items():
        if start.startswith(mark):
            raise NotALogError(f"{source}: is {advice}")
    if start.startswith(b"PK\x03\x04"):
        return _open_archive(source, options)
    if start.startswith(b"\xd0\xcf\x11\xe0"):
        return workbook.open_workbook(source, options)
    if start.startswith(b"MATLAB ") and b"MAT-file" in start:
        return matlab.open_matlab(source, options)
    if start.startswith(b"PAR1"):
        return parquet.open_parquet(source, options)
    if start.startswith(b"NEWARE") and b"\0" in start:
        return neware.open_neware(source, ".nda", options)
    if start.startswith(b"ULog\x01\x12\x35"):
        return px4.open_ulog(source, options)
    if start.startswith(b"\xa3\x95"):
        return ardupilot.open_binary_log(source, options)
    if mavlink.is_tlog(start):
        return mavlink.open_tlog(source, options)
    return delimited.open_text(source, start.startswith(b"\x1f\x8b"), options)


def _first_bytes(source: str) -> bytes:
    path = Path(source)
    try:
        if path.is_dir():
            raise InputError(f"{source}: is a folder, but a file is needed")
        if path.exists() and not path.is_file():
            raise NotALogError(f"{source}: is a pipe or a device; save its content to a file")
        size_limits.check_file(source, size_limits.FILE_BYTES)
        with path.open("rb") as file:
            return file.read(128)
    except OSError as error:
        raise InputError(f"{source}: cannot be read: {error.strerror}") from None


def _open_archive(source: str, options: ReadOptions) -> Table:
    with reading(source, "zip archive"), zipfile.ZipFile(source) as archive:
        names = archive.namelist()
    if any(name.startswith("xl/") or name == "content.xml" for name in names):
        return workbook.open_workbook(source, options)
    if "data.ndc" in names:
        return neware.open_neware(source, ".ndax", options)
    raise NotALogError(f"{source}: is an archive, but no workbook or Neware file")
