"""Whether the folder's C still has the operators and numbers that were generated.

The trials find nearly every edit by its effect. This finds the rest: one in a branch for another
core, say, or a `<` for a `<=` that only one input in billions would show. Comments, layout, names
and attributes may differ.
"""

import re
from collections.abc import Iterator
from itertools import zip_longest

from ldecm.codegen.emit.generator import block_files, module_files
from ldecm.codegen.emit.record import Record
from ldecm.reference.support.files import read_text

_TOKEN = re.compile(
    r"""/\*.*?\*/ | //[^\n]* | [A-Za-z_]\w*
    | (?P<kept> \.?\d(?:[eE][-+]|[\w.])* | -> | [-+*/%<>=!&|^~?] )""",
    re.DOTALL | re.VERBOSE,
)


def edits(record: Record) -> Iterator[str]:
    """The first edit in each file."""
    for name, block in block_files(record).items():
        if (path := record.folder / name).is_file() and path.read_bytes() != block:
            yield f"{path}: is not the block that was generated"
    for name, generated in module_files(record).items():
        path = record.folder / name
        text = read_text(path)
        if text == generated:
            continue
        for found, expected in zip_longest(_arithmetic(text), _arithmetic(generated)):
            if found is None or expected is None or found[0] != expected[0]:
                line = text.count("\n", 0, found.start() if found else len(text)) + 1
                now, before = (token[0] if token else "nothing" for token in (found, expected))
                yield f"{path}: line {line}: has {now} where {before} was generated"
                break


def _arithmetic(text: str) -> Iterator[re.Match[str]]:
    return (token for token in _TOKEN.finditer(text) if token["kept"])
