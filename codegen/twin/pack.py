"""templates/pack/: the one current through a pack's groups, and its reserve."""

from collections.abc import Sequence
from typing import NamedTuple

from ldecm.codegen.quantise.blueprint import Blueprint
from ldecm.codegen.twin import runtime
from ldecm.codegen.twin.integrator import NO_SOLUTION, Variable
from ldecm.codegen.twin.lookup import locate, open_circuit
from ldecm.codegen.twin.ohmic import Ohmic
from ldecm.codegen.twin.reserve import Flight, Limit, Phase, Unloaded, start_variables
from ldecm.codegen.twin.runtime import ONE, ZERO, F, to_fixed, to_float
from ldecm.codegen.twin.stepper import Refusal, State, Status, check_finite

NO_GROUP = -1
_MOST = 4096


class Group(NamedTuple):
    state: State | None
    temperature_c: F


class Pack(NamedTuple):
    """cell_pack_t. None stands for a null pointer."""

    groups: Sequence[Group] | None = None
    series: int = 0
    parallel: int = 0
    busbar_ohm: F = ZERO
    packs: int = 0
    out_from_phase: int = 0

    def share_of(self, power_w: F) -> F:
        return power_w / (F(self.series) * F(self.parallel))

    def burden(self, power_w: F, is_late: bool) -> F:
        share_w, packs = self.share_of(power_w), F(self.packs)
        return share_w * (packs / (packs - ONE)) if is_late and self.packs else share_w


class _Line(NamedTuple):
    source_v: F
    base_ohm: F
    slope_ohm_per_a: F


class _Solution(NamedTuple):
    current_a: F
    voltage_v: F
    mean: _Line
    lines: list[_Line]


def solve(b: Blueprint, pack: Pack, power_w: F) -> tuple[F, F]:
    """The pack's current and voltage."""
    groups = _checked_groups(b, pack, power_w)
    cells = [(_unloaded_now(b, *group), group[0].aged.resistance_factor) for group in groups]
    guess_v = to_float(groups[0][0].voltage, b.units.voltage_bits)
    solution = _solve(b, pack, cells, pack.share_of(power_w), guess_v)
    return solution.current_a * F(pack.parallel), solution.voltage_v * F(pack.series)


class PackFlight(Flight):
    """cell_pack_reserve_t, as cell_pack_reserve_start leaves it."""

    def __init__(
        self, b: Blueprint, pack: Pack, plan: Sequence[Phase] | None, power_w: F, ambient_c: F
    ) -> None:
        groups = _checked_groups(b, pack, power_w)
        if plan is None:
            raise Refusal(Status.NULL)
        super().__init__(b, groups[0][0], plan, power_w, groups[0][1], ambient_c)
        self._pack, self._phases, self._nearest = pack, len(plan), NO_GROUP
        own_w = pack.burden(-abs(power_w), is_late=True)
        self._groups = [Flight(b, state, (), power_w, c, ambient_c) for state, c in groups]
        for flight, (state, temperature_c) in zip(self._groups, groups, strict=True):
            flight.variables = start_variables(b, state, own_w, temperature_c)

    @property
    def group(self) -> int:
        is_own = self.limit in (Limit.VOLTAGE, Limit.TEMPERATURE, Limit.EMPTY)
        return self._nearest if is_own else NO_GROUP

    @property
    def integrated(self) -> list[Variable]:
        return [variable for flight in self._groups for variable in flight.integrated]

    def evaluate(self) -> tuple[F, Limit, bool]:
        pack, begun = self._pack, self._phases - len(self._plan)
        power_w = pack.burden(self.power_w, self.plan_completed or begun > pack.out_from_phase)
        cells = [(flight.unloaded(), flight.factor) for flight in self._groups]
        try:
            current_a, self.voltage_v, mean, lines = _solve(
                self._b, pack, cells, power_w, self.voltage_v
            )
        except Refusal:
            return NO_SOLUTION, Limit.POWER, False
        found = []
        for flight, (cell, _), line in zip(self._groups, cells, lines, strict=True):
            source_v, base_ohm, slope = (own - m for own, m in zip(line, mean, strict=True))
            voltage_v = self.voltage_v + (source_v + current_a * (base_ohm + current_a * slope))
            found.append(flight.loaded(cell, current_a, voltage_v))
        self._nearest = min(range(len(found)), key=lambda index: float(found[index][0]))
        return *found[self._nearest][:2], any(is_outside for *_, is_outside in found)


def _checked_groups(b: Blueprint, pack: Pack, power_w: F) -> list[tuple[State, F]]:
    if pack.groups is None:
        raise Refusal(Status.NULL)
    check_finite(pack.busbar_ohm, power_w)
    are_counts = (
        0 < pack.series <= _MOST and 0 < pack.parallel <= _MOST and 1 != pack.packs <= _MOST
    )
    if not (are_counts and 0.0 <= pack.busbar_ohm <= 1000.0):
        raise Refusal(Status.RANGE)
    groups = []
    for state, temperature_c in pack.groups[: pack.series]:
        if state is None:
            raise Refusal(Status.NULL)
        check_finite(temperature_c)
        if not runtime.fits(temperature_c, b.units.temperature_bits):
            raise Refusal(Status.RANGE)
        groups.append((state, temperature_c))
    return groups


def _unloaded_now(b: Blueprint, state: State, temperature_c: F) -> Unloaded:
    units = b.units
    soc, temperature = state.soc >> 32, to_fixed(temperature_c, units.temperature_bits)
    fast_v, slow_v = (to_float(pair >> 32, units.voltage_bits) for pair in (state.v1, state.v2))
    eta_v = -(fast_v + slow_v)
    source_v = to_float(open_circuit(b.ocv, soc, temperature), units.ocv_bits) - eta_v
    r_ld_ohm = F(state.r_ld >> 32) * F(units.resistance_ohm)
    return Unloaded(soc, temperature, eta_v, locate(b, soc, temperature), source_v, r_ld_ohm)


def _lines(
    pack: Pack, cells: Sequence[tuple[Unloaded, F]], current_a: F
) -> tuple[Ohmic, _Line, list[_Line]]:
    """Where the lines hold, the mean line, and each group's."""
    lines, sums = [], [ZERO, pack.busbar_ohm * F(pack.parallel), ZERO]
    for cell, factor in cells:
        ohmic = cell.place.ohmic(current_a)
        base_ohm = factor * ohmic.base_ohm + cell.r_ld_ohm
        lines.append(_Line(cell.source_v, base_ohm, factor * ohmic.slope_ohm_per_a))
    for line in lines[1:]:
        sums = [sums[n] + (line[n] - lines[0][n]) for n in range(3)]
    return ohmic, _Line(*(lines[0][n] + sums[n] / F(pack.series) for n in range(3))), lines


def _solve(
    b: Blueprint, pack: Pack, cells: Sequence[tuple[Unloaded, F]], power_w: F, guess_v: F
) -> _Solution:
    current_a = ZERO if power_w == 0.0 else power_w / guess_v
    span, mean, lines = _lines(pack, cells, current_a)
    if power_w == 0.0:
        return _Solution(ZERO, mean.source_v, mean, lines)
    if not mean.source_v > 0.0:
        raise Refusal(Status.POWER)
    if not guess_v > F(0.75) * mean.source_v:
        current_a = power_w / (F(0.75) * mean.source_v)
    for _ in range(b.stepper.solver_rounds):
        if not span.from_a <= current_a <= span.to_a:
            span, mean, lines = _lines(pack, cells, current_a)
        rise_ohm = mean.slope_ohm_per_a * current_a
        local_ohm = mean.base_ohm + rise_ohm + rise_ohm
        voltage_v = mean.source_v + current_a * (mean.base_ohm + rise_ohm)
        gradient_v = voltage_v + current_a * local_ohm
        change_a = (power_w - current_a * voltage_v) / gradient_v
        current_a += change_a
        if not gradient_v > 0.0:
            break
        if runtime.is_smaller(change_a, F(b.stepper.solver_tolerance) * current_a):
            if not runtime.fits(current_a, b.units.current_bits):
                break
            return _Solution(current_a, voltage_v + change_a * local_ohm, mean, lines)
    raise Refusal(Status.POWER)
