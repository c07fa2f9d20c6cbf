"""Plays every part's trials on the C, and holds it to the twin, the host's bits and float64."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from functools import cached_property
from statistics import median_high

import numpy as np

from ldecm.codegen.emit.record import Record, load_record
from ldecm.codegen.targets.calls import Call, Words, encode
from ldecm.codegen.targets.cores import Core, cross_compiler, find_core
from ldecm.codegen.targets.emulator import Emulator, build_program
from ldecm.codegen.targets.host import play_on_host
from ldecm.codegen.twin.driver import play_on_twin
from ldecm.codegen.verification import (
    filter_trials,
    forged_saves,
    monitor_trials,
    monitored_pack_trials,
    pack_trials,
    power_limit_trials,
    reserve_trials,
    source_check,
    stepper_trials,
)
from ldecm.codegen.verification.examples import broken_examples
from ldecm.codegen.verification.host_bits import host_answers
from ldecm.codegen.verification.trial import Tolerance, Trial
from ldecm.reference.support.errors import CheckError
from ldecm.reference.support.files import StrPath
from ldecm.reference.support.native import host_compiler

# Each offers `trials` and `costed`.
PART_TRIALS = {
    "stepper": stepper_trials,
    "reserve": reserve_trials,
    "filter": filter_trials,
    "monitor": monitor_trials,
    "power_limit": power_limit_trials,
    "pack": pack_trials,
}
# These come first in a module, and the twin answers for them.
_TWINNED_PARTS = ("stepper", "reserve")
TOLERANCES = {
    value.key: value
    for trials in (*PART_TRIALS.values(), monitored_pack_trials)
    for value in vars(trials).values()
    if isinstance(value, Tolerance)
}
# The host runs both of the runtime's plain-C routes.
_HOST_BUILDS = (("-O2",), ("-O1", "-DLDECM_ARITHMETIC=LDECM_SMALL"))


@dataclass
class Verification:
    """`failures` is empty if the module passed."""

    target: str
    compiler: str
    calls: int
    bit_equal: bool = False
    # The worst distances to the float64 model, with units in their keys.
    errors: dict[str, float] = field(default_factory=dict)
    # Only on an emulated core. Instructions are by function: for a typical call, and the most seen.
    instructions: dict[str, int] = field(default_factory=dict)
    most_instructions: dict[str, int] = field(default_factory=dict)
    code_bytes: int | None = None
    stack_bytes: int | None = None
    failures: list[str] = field(default_factory=list)

    @property
    def passed(self) -> bool:
        return not self.failures


class Script:
    """Every trial of a module, end to end, with the bits that its answers must have."""

    def __init__(self, record: Record) -> None:
        self.record = record
        self.trials = [
            Trial(f"the table {record.name}_{table.name}", [Call("table", (number,))])
            for number, table in enumerate(record.blueprint.tables)
        ]
        self.trials.append(Trial("the header's constants", [Call("constants")]))
        for part in record.parts:
            self.trials += PART_TRIALS[part].trials(record.blueprint)
            if part in _TWINNED_PARTS:
                self._twinned_calls = sum(len(trial.calls) for trial in self.trials)
        if "monitor" in record.parts:
            self.trials += forged_saves.trials(record.blueprint)
            self.trials += monitored_pack_trials.trials(record.blueprint, record.parts)
        self.calls = [call for trial in self.trials for call in trial.calls]
        self.words = encode(record, self.calls)
        self._ends = np.cumsum([len(trial.calls) for trial in self.trials])

    @cached_property
    def expected(self) -> Words:
        """The twin's answers as far as it goes, and from there on the host's."""
        twinned = play_on_twin(self.record.blueprint, self.calls[: self._twinned_calls])
        if len(twinned) == len(self.calls):
            return twinned
        return np.vstack([twinned, host_answers(self.record, self.calls)[len(twinned) :]])

    def differences(self, answers: Words) -> list[str]:
        """Where the answers first lack the expected bits; empty if nowhere."""
        rows = np.flatnonzero((answers != self.expected).any(axis=1))
        if not len(rows):
            return []
        trial = self.trials[int(np.searchsorted(self._ends, rows[0], side="right"))]
        other = "its twin" if rows[0] < self._twinned_calls else "a fresh build on this computer"
        return [
            f"the C differs from {other} in {len(rows):,} of {len(answers):,} calls, "
            f'first in {self.calls[rows[0]]} of "{trial.name}"'
        ]

    def distances(self, answers: Words) -> tuple[dict[str, float], list[str]]:
        """The worst error of each kind against float64, and a line for each that is too great."""
        worst: dict[Tolerance, tuple[float, str]] = {}
        for trial, rows in zip(self.trials, np.split(answers, self._ends), strict=False):
            for tolerance, error in trial.errors(rows):
                if tolerance not in worst or error > worst[tolerance][0]:
                    worst[tolerance] = (error, trial.name)
        failures = [
            f'the {kind.quantity} is {error:.3g} {kind.unit} from the float64 model in "{name}"; '
            f"{kind.most:g} {kind.unit} is allowed"
            for kind, (error, name) in worst.items()
            if error > kind.most
        ]
        # JSON has no infinity.
        return {kind.key: min(error, 1e30) for kind, (error, _) in worst.items()}, failures


def verify(folder: StrPath, *, core: str | None = None) -> Verification:
    """Builds the C in a generated folder and checks it, on the host or on an emulated core.

    The stepper and the reserve must give the bits of their twin in Python, and the other parts
    those of a fresh build on this computer. All must lie close to the float64 model.
    """
    target = None if core is None else find_core(core)
    return examine(Script(load_record(folder)), target)[0]


def examine(script: Script, target: Core | None) -> tuple[Verification, Words | None]:
    """The verdict, and the answers if the C ran."""
    record, answers = script.record, None
    compiler = cross_compiler(target) if target else host_compiler()
    result = Verification(target.name if target else "host", compiler.name, len(script.calls))
    try:
        runs = _run_on_core(script, target, result) if target else _run_on_host(script)
    except CheckError as error:
        result.failures.append(str(error))
    else:
        result.failures += [line for run in runs for line in script.differences(run)][:1]
        result.bit_equal = not result.failures
        with np.errstate(all="ignore"):
            result.errors, too_far = script.distances(answers := runs[0])
        result.failures += too_far
    result.failures += source_check.edits(record)
    result.failures += [] if target or result.failures else broken_examples(record)
    return result, answers


def measure(record: Record, emulator: Emulator, result: Verification) -> None:
    """Fills in the instructions and the stack."""
    for part in record.parts:
        for operation, calls in PART_TRIALS[part].costed(record.blueprint).items():
            costs = emulator.costs(encode(record, calls))
            pairs = zip(calls, costs, strict=True)
            counts = [cost.instructions for call, cost in pairs if call.operation == operation]
            result.instructions[operation] = median_high(counts)
            result.most_instructions[operation] = max(counts)
            result.stack_bytes = max(result.stack_bytes or 0, *(cost.stack_bytes for cost in costs))


def _run_on_host(script: Script) -> list[Words]:
    with ThreadPoolExecutor() as pool:
        arguments = (script.record, script.words, host_compiler())
        runs = [pool.submit(play_on_host, *arguments, flags) for flags in _HOST_BUILDS]
        _ = script.expected  # While the compiler works.
        return [run.result() for run in runs]


def _run_on_core(script: Script, core: Core, result: Verification) -> list[Words]:
    program = build_program(script.record, cross_compiler(core))
    emulator = Emulator(core, program)
    answers = emulator.play(script.words)
    measure(script.record, emulator, result)
    result.code_bytes = program.code_bytes
    return [answers]
