import json
import tomllib

from ldecm.codegen.firmware.boards import find_board


def board_like(name, path, **changes):
    """Writes a board's file again with other values. None leaves a key out."""
    values = tomllib.loads(find_board(name).path.read_text(encoding="utf-8")) | changes
    lines = [f"{key} = {json.dumps(value)}\n" for key, value in values.items() if value is not None]
    path.write_text("".join(lines), encoding="utf-8")
    return path
