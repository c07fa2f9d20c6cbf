"""The Python reference: logs to a model, and predictions from it.

Only the names in `__all__` are public. They keep working in every later release.
"""

from typing import TYPE_CHECKING

from ldecm.reference.support.errors import CheckError, InputError
from ldecm.reference.support.lazy import lazy_names

if TYPE_CHECKING:
    from ldecm.reference.api.fit_many import fit_cells
    from ldecm.reference.api.fit_one import fit
    from ldecm.reference.api.packs import Pack
    from ldecm.reference.api.playback import simulate
    from ldecm.reference.api.predict import power_limit, reserve
    from ldecm.reference.api.sizing import size
    from ldecm.reference.assess.estimation import estimate
    from ldecm.reference.assess.validation import validate
    from ldecm.reference.identify.options import FitOptions
    from ldecm.reference.logs import Log, ReadOptions, read_log
    from ldecm.reference.logs.plans.group_table import Group
    from ldecm.reference.model.cell import CellModel
    from ldecm.reference.model.equations import Ageing
    from ldecm.reference.model.estimate.monitor import Monitor
    from ldecm.reference.model.estimate.monitored_pack import MonitoredPack
    from ldecm.reference.model.file.model_file import load_model, save_model
else:
    __getattr__ = lazy_names(
        __name__,
        {
            "assess.estimation": ("estimate",),
            "assess.validation": ("validate",),
            "api.fit_many": ("fit_cells",),
            "api.fit_one": ("fit",),
            "identify.options": ("FitOptions",),
            "logs": ("Log", "ReadOptions", "read_log"),
            "logs.plans.group_table": ("Group",),
            "model.cell": ("CellModel",),
            "model.equations": ("Ageing",),
            "model.estimate.monitor": ("Monitor",),
            "model.estimate.monitored_pack": ("MonitoredPack",),
            "model.file.model_file": ("load_model", "save_model"),
            "api.packs": ("Pack",),
            "api.playback": ("simulate",),
            "api.predict": ("power_limit", "reserve"),
            "api.sizing": ("size",),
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
    "Monitor",
    "MonitoredPack",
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
    "size",
    "validate",
]
