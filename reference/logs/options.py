"""What a user may state about a file."""

from dataclasses import dataclass


@dataclass(frozen=True)
class ReadOptions:
    skip_damaged: bool = False
    start_soc: float | None = None
