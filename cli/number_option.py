"""A flag's number. Unlike click's own ranges, this refuses NaN."""

import math

import click


class Number(click.ParamType):  # type: ignore[type-arg]
    """A finite number in a closed range. A share may be written as a percentage, like 20%."""

    name = "number"

    def __init__(self, low: float = -math.inf, high: float = math.inf, is_share: bool = False):
        self.low, self.high, self.is_share = low, high, is_share

    def convert(
        self, value: object, param: click.Parameter | None, ctx: click.Context | None
    ) -> float:
        text = str(value).strip()
        is_percentage = self.is_share and text.endswith("%")
        try:
            number = float(text[:-1]) / 100.0 if is_percentage else float(text)
        except ValueError:
            number = math.nan
        if not math.isfinite(number):
            self.fail(f"{text!r} is not a finite number", param, ctx)
        if not self.low <= number <= self.high:
            could_be_percent = self.is_share and self.low <= number / 100.0 <= self.high
            hint = f"; for a percentage, write {text}%" * (could_be_percent and not is_percentage)
            self.fail(f"{text} is not from {self.low:g} to {self.high:g}{hint}", param, ctx)
        return number


def rounded_down(seconds: float) -> str:
    """A time that someone may rely on is never printed longer than it is."""
    return f"{math.floor(10.0 * seconds + 1e-9) / 10.0:.1f}"
