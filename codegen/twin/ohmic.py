"""cell_ohmic_t: R0 as a straight line between two currents."""

from typing import NamedTuple

from ldecm.codegen.twin.runtime import F


class Ohmic(NamedTuple):
    from_a: F
    to_a: F
    base_ohm: F
    slope_ohm_per_a: F
