"""The Python reference: logs to a model, and predictions from it.

Only the names in `__all__` are public. They keep working in every later release.
"""

from typing import TYPE_CHECKING

from ldecm.reference.errors import CheckError, InputError
from ldecm.reference.lazy import lazy_names

if TYPE_CHECKING:
    from ldecm.reference.assess.validation import validate
    from ldecm.reference.fit_many import fit_cells
    from ldecm.reference.identify.fitting import fit
    from ldecm.reference.identify.options import FitOptions
    from ldecm.reference.logs import Log, ReadOptions, read_log
    from ldecm.reference.model.cell import CellModel
    from ldecm.reference.model.equations import Ageing
    from ldecm.reference.model.model_file import load_model, save_model
    from ldecm.reference.predict import reserve, simulate
else:
    __getattr__ = lazy_names(
        __name__,
        {
            "assess.validation": ("validate",),
            "fit_many": ("fit_cells",),
            "identify.fitting": ("fit",),
            "identify.options": ("FitOptions",),
            "logs": ("Log", "ReadOptions", "read_log"),
            "model.cell": ("CellModel",),
            "model.equations": ("Ageing",),
            "model.model_file": ("load_model", "save_model"),
            "predict": ("reserve", "simulate"),
        },
    )

__all__ = [
    "Ageing",
    "CellModel",
    "CheckError",
    "FitOptions",
    "InputError",
    "Log",
    "ReadOptions",
    "fit",
    "fit_cells",
    "load_model",
    "read_log",
    "reserve",
    "save_model",
    "simulate",
    "validate",
]
