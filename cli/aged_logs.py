"""The flag that says how aged the cell was in some of the logs."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import click

from ldecm.cli.number_option import Number
from ldecm.reference.support.errors import InputError

if TYPE_CHECKING:
    from ldecm.reference.logs import Log
    from ldecm.reference.model.equations import Ageing

aged_logs_option = click.option(
    "--aged",
    nargs=2,
    multiple=True,
    metavar="PATH AGEING",
    help="The cell had aged in this log or folder. AGEING is resistance growth, threshold shift "
    "and capacity loss, as in 5%,-0.03,2%, or a model file written by `ldecm age`.",
)


def ageing_by_log(aged: Sequence[tuple[str, str]], logs: Sequence["Log"]) -> dict[str, "Ageing"]:
    by_log = {}
    for path, text in aged:
        ageing = _parse(text)
        meant = [
            log for log in logs if Path(log.source).resolve().is_relative_to(Path(path).resolve())
        ]
        if not meant:
            raise InputError(f"--aged {path}: none of the logs lies there")
        by_log.update({log.source: ageing for log in meant})
    return by_log


def _parse(text: str) -> "Ageing":
    from ldecm.reference.model.aged_cell import three_numbers
    from ldecm.reference.model.equations import Ageing
    from ldecm.reference.model.file.model_file import load_model

    if Path(text).is_file():
        return three_numbers(load_model(text))
    parts = text.split(",")
    if len(parts) != len(Ageing._fields):
        raise InputError(
            f"--aged: {text!r} is neither three numbers, as in 5%,-0.03,2%, nor a file"
        )
    kinds = (Number(-0.9, 9.0, is_share=True), Number(-1.0, 1.0), Number(-1.0, 0.9, is_share=True))
    growth, shift_v, loss = (
        kind.convert(part, None, None) for kind, part in zip(kinds, parts, strict=True)
    )
    return Ageing(1.0 + growth, shift_v, 1.0 - loss)
