"""The compilers, for the host or for a core."""

from ldecm.codegen.targets.cores import cross_compiler
from ldecm.reference.support.native import Compiler, host_compiler

__all__ = ["Compiler", "cross_compiler", "host_compiler"]
