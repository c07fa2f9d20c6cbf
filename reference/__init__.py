"""The Python reference: logs to a model, and predictions from it.

Only the names in `__all__` are public. They keep working in every later release.
"""

from typing import TYPE_CHECKING

from ldecm.reference.errors import CheckError, InputError
from ldecm.reference.lazy import lazy_names

if TYPE_CHECKING:
    from ldecm.reference.assess.estimation import estimate
    from ldecm.reference.assess.validation import validate
    from ldecm.reference.fit_many import fit_cells
    from ldecm.reference.identify.fitting import fit
    from ldecm.reference.identify.options import FitOptions
    from ldecm.reference.logs import Log, ReadOptions, read_log
    from ldecm.reference.logs.groups import Group
    from ldecm.reference.model.cell import CellModel
    from ldecm.reference.model.equations import Ageing
    from ldecm.reference.model.model_file import load_model, save_model
    from ldecm.reference.packs import Pack
    from ldecm.reference.playback import simulate
    from ldecm.reference.predict import power_limit, reserve
else:
    __getattr__ = lazy_names(
        __name__,
        {
            "assess.estimation": ("estimate",),
            "assess.validation": ("validate",),
            "fit_many": ("fit_cells",),
            "identify.fitting": ("fit",),
            "identify.options": ("FitOptions",),
            "logs": ("Log", "ReadOptions", "read_log"),
            "logs.groups": ("Group",),
            "model.cell": ("CellModel",),
            "model.equations": ("Ageing",),
            "model.model_file": ("load_model", "save_model"),
            "packs": ("Pack",),
            "playback": ("simulate",),
            "predict": ("power_limit", "reserve"),
        },
    )

__all__ = [
    "Ageing",
    "CellModel",
    "CheckError",
    "FitOptions",
    "Group",
    "InputError",
    "Log",
    "Pack",
    "ReadOptions",
    "estimate",
    "fit",
    "fit_cells",
    "load_model",
    "power_limit",
    "read_log",
    "reserve",
    "save_model",
    "simulate",
    "validate",
]
