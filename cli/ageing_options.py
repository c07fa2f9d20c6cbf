"""The flags that age a cell by hand."""

import functools
from collections.abc import Callable
from typing import Any

import click

from ldecm.cli.number_option import Number


def ageing_options(function: Callable[..., None]) -> Callable[..., None]:
    """Gives the command `ageing`: an `Ageing` to put on top of the model's own."""

    @click.option(
        "--resistance-growth",
        type=Number(-0.9, 9.0, is_share=True),
        default=0.0,
        metavar="SHARE",
        help="Ageing: growth of every resistance, as 0.2 or 20%.",
    )
    @click.option(
        "--threshold-shift",
        type=Number(-1.0, 1.0),
        default=0.0,
        metavar="V",
        help="Ageing: shift of the depletion threshold. Negative makes the collapse earlier.",
    )
    @click.option(
        "--capacity-loss",
        type=Number(-1.0, 0.9, is_share=True),
        default=0.0,
        metavar="SHARE",
        help="Ageing: capacity lost, as 0.1 or 10%.",
    )
    @functools.wraps(function)
    def with_options(
        *arguments: Any,
        resistance_growth: float,
        threshold_shift: float,
        capacity_loss: float,
        **keywords: Any,
    ) -> None:
        from ldecm.reference.model.equations import Ageing

        ageing = Ageing(1.0 + resistance_growth, threshold_shift, 1.0 - capacity_loss)
        function(*arguments, ageing=ageing, **keywords)

    return with_options
