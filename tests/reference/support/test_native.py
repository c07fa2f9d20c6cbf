import os
import shutil
import subprocess
import sys
import time

import cffi
import pytest

from ldecm.reference.support import native, workers
from ldecm.reference.support.errors import InputError

SOURCE = "static int one(void) { return 1; }\nint seven(void) { return 6 + one(); }\n"


def call_seven(library):
    ffi = cffi.FFI()
    ffi.cdef("int seven(void);")
    return ffi.dlopen(library).seven()


@pytest.mark.parametrize("written", ["{}", '"{}" -O1'])
def test_cc_may_hold_backslashes_and_spaces(tmp_path, monkeypatch, written):
    program = tmp_path / r"Program Files\LLVM\cc"
    program.write_text(f'#!/bin/sh\nexec {shutil.which("cc")} "$@"\n')
    program.chmod(0o755)
    monkeypatch.setenv("CC", written.format(program))
    assert native.host_compiler().name == str(program)
    assert native.load_compiled(native.host_compiler(), SOURCE, [], call_seven) == 7


@pytest.mark.parametrize("wrong", ['"', "no-such-compiler -O2", "''"])
def test_a_wrong_cc_is_named(monkeypatch, wrong):
    monkeypatch.setenv("CC", wrong)
    with pytest.raises(InputError, match=f"CC is `{wrong}`"):
        native.host_compiler()


def test_gcc_serves_where_there_is_no_cc(monkeypatch):
    monkeypatch.delenv("CC", raising=False)
    monkeypatch.setattr(shutil, "which", lambda name: name == "gcc")
    assert native.host_compiler().name == "gcc"


@pytest.mark.proof
def test_clang_for_windows_builds_a_library_that_exports_its_functions(tmp_path):
    linker = tmp_path / "lld-link"
    linker.write_text(f'#!/bin/sh\nexec "{sys.executable}" -m ziglang lld-link "$@"\n')
    linker.chmod(0o755)
    (tmp_path / "a.c").write_text(SOURCE)
    target = ("--target=x86_64-pc-windows-msvc", f"-B{tmp_path}", "-fuse-ld=lld", "-nostdlib")
    compiler = native.Compiler("clang", ("clang", *target, "-Wl,/noentry"))
    compiler.build_library([tmp_path / "a.c"], [], tmp_path / "a.so")
    listing = subprocess.check_output(["objdump", "-p", tmp_path / "a.so"], text=True)
    assert "] seven" in listing and "] one" not in listing


def test_on_windows_a_process_gets_a_group_of_its_own(monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(sys, "platform", "win32")
        patch.setattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0x200, raising=False)
        patch.setattr(subprocess, "Popen", lambda command, **options: options)
        options = workers.start_apart(["openocd"])
    assert options["creationflags"] == 0x200


def process_of(item):
    """Item 1 waits in the caller until a worker has begun the third from the end."""
    number, flag = item
    if number == 3:
        flag.touch()
    while number == 1 and not flag.exists():
        time.sleep(0.01)
    return number, os.getpid()


def test_a_map_keeps_its_order_across_processes_and_never_forks(tmp_path, monkeypatch):
    monkeypatch.setattr(workers, "_WORTH_SHARING_S", 0.0)
    monkeypatch.setattr(workers, "usable_cores", lambda: 2)
    monkeypatch.delattr(os, "fork")
    items = [(number, tmp_path / "flag") for number in range(6)]
    numbers, processes = zip(*workers.map_on_cores(process_of, items), strict=True)
    assert numbers == tuple(range(6))
    assert processes[0] == os.getpid() != processes[-1]
