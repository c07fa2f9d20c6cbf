"""templates/filter/driver.c.j2."""

from collections.abc import Callable, Sequence
from copy import copy

from ldecm.codegen.quantise.blueprint import Blueprint
from ldecm.codegen.twin import stepper
from ldecm.codegen.twin.filter import Filter
from ldecm.codegen.twin.runtime import ONE, ZERO, F, bits_of
from ldecm.codegen.twin.stepper import Refusal, Status


class FilterDriver:
    """The filter's share of the twin's driver. Its first call must start the filter."""

    b: Blueprint
    nulls: int
    state: stepper.State
    filter: Filter

    def filter_init(self, *start: F) -> Sequence[int | F]:
        def restart() -> None:
            self.filter = Filter(self.b, *start)

        return self._change_filter(restart)

    def filter_set_ageing(self, *ageing: F) -> Sequence[int | F]:
        return self._change_filter(lambda: self.filter.set_ageing(*ageing))

    def filter_step(self, *sample: F) -> Sequence[int | F]:
        return self._change_filter(lambda: self.filter.step(*sample))

    def filter_adopt(self) -> Sequence[int | F]:
        self.state = copy(self.filter.state)
        return ()

    def _change_filter(self, change: Callable[[], None]) -> Sequence[int | F]:
        status = Status.NULL if self.nulls else Status.OK
        try:
            if not self.nulls:
                change()
        except Refusal as refusal:
            status = refusal.status
        own, state, total = self.filter, self.filter.state, 0
        for value in (*own.factors.d, *(link for row in own.factors.links for link in row)):
            total = (total ^ bits_of(value)) * 16777619 & 0xFFFFFFFF
        seen = (stepper.soc_of(self.b, state), own.soc_sd, own.flags)
        soc, soc_sd, flags = (ZERO, ONE, -1) if self.nulls else seen
        others = (state.v1 >> 32, state.v2 >> 32, state.r_ld >> 32)
        cell_flags = -1 if self.nulls else stepper.flags(self.b, state)
        inner = (own.doubt_s, state.soc, state.voltage, total)
        return status, soc, soc_sd, flags, *others, cell_flags, *inner
