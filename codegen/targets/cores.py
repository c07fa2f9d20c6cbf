"""The processor cores that a module can be built for, and their compilers."""

import shutil
from typing import Literal, NamedTuple

from ldecm.reference.support.errors import InputError
from ldecm.reference.support.native import Compiler, zig_compiler


class Core(NamedTuple):
    name: str
    aliases: tuple[str, ...]
    instruction_set: Literal["thumb", "arm", "riscv"]
    # For arm-none-eabi-gcc; empty if its usual builds cannot link for this core.
    gcc_flags: tuple[str, ...]
    zig_flags: tuple[str, ...]
    has_fpu: bool = False
    is_big_endian: bool = False


def _cortex_m(name: str, aliases: str, cpu: str, gcc_fpu: str = "", zig_fpu: str = "") -> Core:
    floats = (f"-mfpu={gcc_fpu}", "-mfloat-abi=hard") if gcc_fpu else ("-mfloat-abi=soft",)
    target = "thumb-freestanding-eabi" + ("hf" if gcc_fpu else "")
    # Without the FPU's name, Zig silently uses soft float.
    zig_cpu = cpu.replace("-", "_") + (f"+{zig_fpu}" if zig_fpu else "")
    return Core(
        name,
        tuple(aliases.split()),
        "thumb",
        (f"-mcpu={cpu}", "-mthumb", *floats),
        ("-target", target, f"-mcpu={zig_cpu}"),
        has_fpu=bool(gcc_fpu),
    )


CORES = (
    _cortex_m("cortex-m4f", "m4f m4 cortex-m4", "cortex-m4", "fpv4-sp-d16", "vfp4d16sp"),
    _cortex_m("cortex-m0plus", "m0plus m0+ m0p cortex-m0+", "cortex-m0plus"),
    _cortex_m("cortex-m0", "m0", "cortex-m0"),
    _cortex_m("cortex-m7", "m7 m7f cortex-m7f", "cortex-m7", "fpv5-sp-d16", "fp_armv8d16sp"),
    Core(
        "rv32",
        ("rv32imc", "riscv32", "riscv"),
        "riscv",
        (),
        ("-target", "riscv32-freestanding-none", "-mcpu=generic_rv32+m+c"),
    ),
    Core(
        "cortex-r5f",
        ("r5f", "r5", "cortex-r5", "r5f-be", "cortex-r5f-be"),
        "arm",
        ("-mcpu=cortex-r5", "-marm", "-mfpu=vfpv3-d16", "-mfloat-abi=hard", "-mbig-endian"),
        ("-target", "armeb-freestanding-eabihf", "-mcpu=cortex_r5+vfp3d16"),
        has_fpu=True,
        is_big_endian=True,
    ),
)


def find_core(name: str) -> Core:
    wanted = name.strip().lower().replace("_", "-")
    for core in CORES:
        if wanted == core.name or wanted in core.aliases:
            return core
    known = ", ".join(core.name for core in CORES)
    raise InputError(f"{name!r} is no known core; the cores are {known}")


def cross_compiler(core: Core) -> Compiler:
    """arm-none-eabi-gcc if it is on the PATH and serves this core, else Zig's Clang."""
    gcc = shutil.which("arm-none-eabi-gcc")
    if not (gcc and core.gcc_flags):
        return zig_compiler(core.name, (*core.zig_flags, "-ffreestanding"))
    # libgcc comes little-endian only; a core with an FPU and a divider needs none of it.
    support = () if core.is_big_endian else ("-lgcc",)
    command = (gcc, *core.gcc_flags, "-ffreestanding")
    return Compiler("arm-none-eabi-gcc", command, ("-nostdlib", *support))
