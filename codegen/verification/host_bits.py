"""The bits that every compiler and core must give: those of this computer."""

import tempfile
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from ldecm.codegen.emit.generator import module_files
from ldecm.codegen.emit.record import Record
from ldecm.codegen.targets.calls import Call, Words, encode
from ldecm.codegen.targets.host import play_on_host
from ldecm.reference.support.files import write_folder
from ldecm.reference.support.native import host_compiler


def host_answers(record: Record, calls: Sequence[Call]) -> Words:
    """Of the module as it is generated, whatever has become of the files in its folder."""
    with tempfile.TemporaryDirectory() as scratch:
        write_folder(scratch, module_files(record))
        fresh = replace(record, folder=Path(scratch))
        return play_on_host(fresh, encode(record, calls), host_compiler(), ["-O0"])
