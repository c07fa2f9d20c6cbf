"""The flags that say how to read a log, a profile or a plan."""

import functools
from collections.abc import Callable
from typing import Any


def log_options(function: Callable[..., None]) -> Callable[..., None]:
    @functools.wraps(function)
    def with_options(*arguments: Any, **keywords: Any) -> None:
        from ldecm.reference.logs import ReadOptions

        function(*arguments, read_options=ReadOptions(), **keywords)

    return with_options


plan_options = log_options
