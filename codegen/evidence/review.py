"""Runs every check that this computer has the tools for, and says which it has not."""

import hashlib
import platform
import re
import shutil
import tempfile
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import partial
from importlib import metadata
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ldecm.codegen.emit.record import Record, generated_files
from ldecm.codegen.evidence import static
from ldecm.codegen.evidence.code_coverage import Coverage, Player
from ldecm.codegen.evidence.header import Promise, promises, reached_functions
from ldecm.codegen.evidence.proof import prove
from ldecm.codegen.evidence.tools import Check, run_tool
from ldecm.codegen.evidence.variations import variations
from ldecm.codegen.targets.calls import Words, operations, write_driver
from ldecm.codegen.targets.cores import find_core
from ldecm.codegen.verification.source_check import edits
from ldecm.codegen.verification.trial import Tolerance
from ldecm.codegen.verification.verifier import Script, Verification, examine
from ldecm.codegen.verification.worst_case import WorstCase, worst_cases
from ldecm.reference.support.errors import CheckError, InputError

_SANITIZERS = ("-fsanitize=address,undefined,float-cast-overflow", "-fno-sanitize-recover=all")
_LEAST_COVERAGE = 0.95
_PROGRAMS = ("cc", "gcc", "clang", "gcov", "arm-none-eabi-gcc", "cppcheck", "frama-c")
_PACKAGES = ("ldecm", "numpy", "unicorn", "ziglang")


class Outcome(NamedTuple):
    """What a check found wrong, and what else there is to say."""

    faults: Sequence[str]
    remarks: Sequence[str] = ()


@dataclass
class Review:
    record: Record
    # On the target that was asked for; then on a Cortex-M4F, if that was the host.
    runs: list[Verification]
    promises: list[tuple[Promise, Check]] = field(default_factory=list)
    checks: list[Check] = field(default_factory=list)
    # After the trials, and after their variations too.
    coverage: list[Coverage] = field(default_factory=list)
    # By level of optimisation, then by function.
    stacks: dict[str, dict[str, int | None]] = field(default_factory=dict)
    versions: dict[str, str] = field(default_factory=dict)
    hashes: dict[str, str] = field(default_factory=dict)

    @property
    def failures(self) -> list[str]:
        checks = [*self.checks, *(check for _, check in self.promises)]
        return [f"{c.claim}: {c.details[0]}" for c in checks if c.result == "failed"]

    @property
    def worst_cases(self) -> list[WorstCase]:
        """They are stated for one core and compiler."""
        run = self.runs[-1]
        is_theirs = (run.target, run.compiler) == ("cortex-m4f", "arm-none-eabi-gcc")
        return (
            worst_cases(self.record, run.instructions["step"])
            if is_theirs and run.instructions
            else []
        )

    def attempt(self, claim: str, method: str, work: Callable[[], Outcome]) -> None:
        try:
            faults, remarks = work()
        except InputError as error:
            self.checks.append(Check(claim, method, "not run", [str(error)]))
            return
        except CheckError as error:
            faults, remarks = [str(error)], ()
        self.checks.append(
            Check(claim, method, "failed" if faults else "passed", [*faults, *remarks])
        )


def review(record: Record, core: str | None, progress: Callable[[float], None]) -> Review:
    script = Script(record)
    result, answers = examine(script, None if core is None else find_core(core))
    found = Review(record, [result])
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as scratch:
        copy = replace(record, folder=Path(scratch).resolve())
        for name in sorted(generated_files(record.folder)):
            with suppress(OSError):
                found.hashes[name] = hashlib.sha256((record.folder / name).read_bytes()).hexdigest()
                (copy.folder / name).parent.mkdir(exist_ok=True)
                shutil.copyfile(record.folder / name, copy.folder / name)
        driver = write_driver(copy, copy.folder).read_text(encoding="utf-8")
        found.promises = [(p, _held(p, script, answers, driver)) for p in promises(record)]
        steps = list(_steps(found, script, copy))
        for done, step in enumerate(steps, start=1):
            progress(done / (len(steps) + 1))
            found.attempt(*step)
        found.versions = dict(_versions(copy.folder))
    return found


def _steps(
    found: Review, script: Script, copy: Record
) -> Iterator[tuple[str, str, Callable[[], Outcome]]]:
    first = found.runs[0]
    trials = f"{len(script.trials)} trials of {len(script.calls):,} calls"
    yield f"It gives the right answers ({first.target})", trials, lambda: Outcome(first.failures)
    if first.target == "host":
        yield (
            "It gives the same bits on a Cortex-M4F",
            f"{trials}, emulated",
            partial(_on_m4f, found, script),
        )
    yield (
        "It is as it was generated",
        "operators and numbers, compared",
        lambda: Outcome(list(edits(found.record))),
    )
    yield (
        f"The trials reach {_LEAST_COVERAGE:.0%} of the lines",
        "gcov, on an unoptimised build",
        partial(_covered, found, script, copy),
    )
    yield (
        "No call has undefined behaviour",
        "the trials and their variations, under GCC's sanitizers",
        partial(_sanitized, script, copy),
    )
    yield (
        "It has no heap, globals or C library",
        "the objects for a Cortex-M4F",
        lambda: Outcome(static.dependencies(copy)),
    )
    yield "The stack is bounded", "GCC's call graph for a Cortex-M4F", partial(_stacks, found, copy)
    for compiler in ("gcc", "clang"):
        work = partial(lambda name: Outcome(static.warnings(copy, name)), compiler)
        yield (
            "It builds with no warning",
            " ".join([compiler, *static.WARNINGS]).replace("-", "\N{NON-BREAKING HYPHEN}"),
            work,
        )
    yield (
        "It keeps to MISRA C:2012, but for the stated deviations",
        "cppcheck's addon, which covers part of the rules",
        partial(_misra, copy),
    )
    yield (
        "No input leads out of bounds",
        "a proof by Frama-C's Eva, for any floats and any state",
        partial(_proved, copy),
    )


def _held(promise: Promise, script: Script, answers: Words | None, driver: str) -> Check:
    """By the trials that call the promise's functions."""
    claim = ", ".join(promise.functions)
    reached = {name: reached_functions(driver, name) for name in operations(script.record)}
    callers = {name for name, called in reached.items() if called & promise.functions.keys()}
    made = {call.operation for call in script.calls} & callers
    uncalled = promise.functions.keys() - {f for name in made for f in reached[name]}
    if answers is None or uncalled:
        why = f"no trial calls {', '.join(sorted(uncalled))}" if uncalled else "the C did not run"
        return Check(claim, "", "not run", [why])
    worst: dict[Tolerance, float] = {}
    names, faults, first = [], [], 0
    for trial in script.trials:
        rows = slice(first, first := first + len(trial.calls))
        if not any(call.operation in callers for call in trial.calls):
            continue
        names.append(trial.name)
        if (answers[rows] != script.expected[rows]).any():
            faults.append(f'other bits in "{trial.name}"')
        with np.errstate(all="ignore"):
            for kind, error in trial.errors(answers[rows]):
                worst[kind] = max(error, worst.get(kind, 0.0))
                if error > kind.most:
                    faults.append(f'the {kind.quantity} is off in "{trial.name}"')
    figures = [f"{k.quantity}: {e:.2g} {k.unit} off; {k.most:g} allowed" for k, e in worst.items()]
    return Check(claim, "; ".join(names), "failed" if faults else "passed", [*faults, *figures])


def _on_m4f(found: Review, script: Script) -> Outcome:
    found.runs.append(examine(script, find_core("m4f"))[0])
    return Outcome(found.runs[-1].failures)


def _covered(found: Review, script: Script, copy: Record) -> Outcome:
    player = Player(copy, "covered", ["--coverage"])
    for calls in (script.words, variations(script)):
        player.play(calls)
        found.coverage.append(player.coverage())
    reached, total = found.coverage[0].line_counts
    faults = [f"only {reached:,} of {total:,} lines"] * (reached < _LEAST_COVERAGE * total)
    unexplained = sum(not line.reason for line in found.coverage[-1].gaps)
    return Outcome(faults, [f"{unexplained} lines have a gap with no reason; see below"])


def _sanitized(script: Script, copy: Record) -> Outcome:
    calls = np.vstack([script.words, variations(script)])
    answers, said = Player(copy, "sanitized", ["-O1", *_SANITIZERS]).play(calls)
    faults = re.findall(r".*(?:runtime error|ERROR: AddressSanitizer).*", said)
    if len(answers) < len(calls) and not faults:
        raise InputError(f"the sanitizers do not work here: {said.strip()[:200]}")
    return Outcome(faults, [f"{len(answers):,} calls"])


def _stacks(found: Review, copy: Record) -> Outcome:
    public = [name for promise, _ in found.promises for name in promise.functions]
    for level in ("-O0", "-O2"):
        sizes = static.stack_bytes(copy, level)
        found.stacks[level] = {name: sizes.get(name) for name in public}
    pairs = [pair for sizes in found.stacks.values() for pair in sizes.items()]
    most = max(size or 0 for _, size in pairs)
    return Outcome([f"{n} has no bound" for n, size in pairs if size is None], [f"{most} bytes"])


def _misra(copy: Record) -> Outcome:
    faults, remarks = [], []
    allowed = static.DEVIATIONS | (static.BLOCK_DEVIATIONS if copy.block else {})
    for rule, places in static.misra_findings(copy).items():
        if rule in allowed:
            remarks.append(f"{rule} ({len(places)} found): {allowed[rule]}")
        else:
            faults.append(f"{rule} at {', '.join(places)}")
    return Outcome(faults, remarks)


def _proved(copy: Record) -> Outcome:
    proof = prove(copy)
    reach = f"{proof.reached_statements:,} of {proof.statements:,} statements reached"
    doubts = f"assumed in {len(proof.doubts)} places: a variable is set, or a float fits its cast"
    return Outcome(proof.alarms, [reach, doubts])


def _versions(folder: Path) -> Iterator[tuple[str, str]]:
    yield "Python", f"{platform.python_version()} on {platform.system()} {platform.machine()}"
    for package in _PACKAGES:
        with suppress(metadata.PackageNotFoundError):
            yield package, metadata.version(package)
    for program in _PROGRAMS:
        with suppress(InputError):
            yield program, run_tool([program, "--version"], folder).partition("\n")[0]
