"""Modules that load on first use, so that commands start quickly."""

import importlib
from collections.abc import Callable, Mapping
from typing import Any

from ldecm.reference.support.errors import InputError


def optional(module: str, purpose: str, package: str = "") -> Any:
    """A module that only some users have."""
    try:
        return importlib.import_module(module)
    except ImportError:
        raise InputError(f"{purpose} needs `pip install {package or module}`") from None


def lazy_names(package: str, homes: Mapping[str, tuple[str, ...]]) -> Callable[[str], object]:
    """A `__getattr__` for a package, from its modules and the names that each one gives."""

    def load(name: str) -> object:
        for module, names in homes.items():
            if name in names:
                return getattr(importlib.import_module(f"{package}.{module}"), name)
        raise AttributeError(f"module {package!r} has no attribute {name!r}")

    return load
