"""A model to verified C.

Only the names in `__all__` are public. They keep working in every later release.
"""

from typing import TYPE_CHECKING

from ldecm.reference.support.lazy import lazy_names

if TYPE_CHECKING:
    from ldecm.codegen.batch import reserves
    from ldecm.codegen.emit.generator import generate
    from ldecm.codegen.export import export_model
    from ldecm.codegen.verification.verifier import verify
else:
    __getattr__ = lazy_names(
        __name__,
        {
            "batch": ("reserves",),
            "export": ("export_model",),
            "emit.generator": ("generate",),
            "verification.verifier": ("verify",),
        },
    )

__all__ = ["export_model", "generate", "reserves", "verify"]
