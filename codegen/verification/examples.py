"""Whether the examples in a generated folder compile against its header."""

import tempfile
from collections.abc import Iterator
from pathlib import Path

from ldecm.codegen.emit.record import Record
from ldecm.reference.support.errors import CheckError
from ldecm.reference.support.native import host_compiler


def broken_examples(record: Record) -> Iterator[str]:
    with tempfile.TemporaryDirectory() as scratch:
        folder = record.buildable(Path(scratch)).folder
        options = ["-std=c99", "-iquote", str(folder), "-iquote", str(folder / "example"), "-c"]
        for example in sorted(record.folder.glob("example/*.c")):
            copy = Path(scratch, example.name)
            copy.write_bytes(example.read_bytes())
            try:
                host_compiler().run([*options, copy, "-o", copy.with_suffix(".o")])
            except CheckError as error:
                yield str(error).replace(str(copy), str(example))
