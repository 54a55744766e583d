"""A kernel is compiled again when something that it uses changes, and only then."""

import importlib
import subprocess
import sys

import pytest

from distmaxcut.kernels.ingredients import code_digest
from distmaxcut.kernels.jit import compiling_news

IMPORTS = """
import enum, typing
import numpy as np
from numba.extending import intrinsic, register_jitable
from distmaxcut.kernels.jit import helper, kernel
"""
# The other file, with @@ where a number is edited, and what the kernel returns.
USES = {
    "constant": ("C = @@", "C"),
    "module's attribute": ("C = @@", "cached_other.C"),
    "tuple": ("C = (0, np.float32(@@))", "C[1]"),
    "long array": ("C = np.zeros(2000); C[1000] = @@", "C[1000]"),
    "enum": ("class C(enum.IntEnum):\n A = @@", "C.A.value"),
    "kernel": ("@kernel\ndef C(): return @@", "C()"),
    "helper's constant": ("K = @@\n@helper\ndef C(): return K", "C()"),
    "helper's helper": ("@helper\ndef C(): return D()\n@helper\ndef D(): return @@", "C()"),
    "default": ("@helper\ndef C(k=@@): return k", "C()"),
    "closure": ("def make(k): return helper(lambda: k)\nC = make(@@)", "C()"),
    "recursion": ("@kernel\ndef C(k): return C(k - 1) if k else @@", "C(2)"),
    "plain function": ("@register_jitable\ndef C(): return @@", "C()"),
    "intrinsic": ("@intrinsic\ndef C(_, x): return x(x), lambda c, b, s, a: a[0].type(@@)", "C(0)"),
}


@pytest.fixture
def define(tmp_path, monkeypatch):
    """Writes the two files, and imports them as a new process would."""
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)

    def forget():
        for name in ("cached_other", "cached_user"):
            sys.modules.pop(name, None)

    def define(other, returned, before=""):
        forget()
        (tmp_path / "cached_other.py").write_text(IMPORTS + other)
        (tmp_path / "cached_user.py").write_text(
            f"{IMPORTS}import cached_other\nfrom cached_other import C\n{before}\n"
            f"@kernel\ndef mine(x): return {returned}"
        )
        importlib.invalidate_caches()
        return importlib.import_module("cached_user")

    yield define
    forget()


@pytest.mark.parametrize("case", USES)
def test_an_edit_to_what_a_kernel_uses_changes_its_digest(define, case):
    other, returned = USES[case]
    first, again, edited = (
        code_digest(define(other.replace("@@", number), returned).mine) for number in "112"
    )
    assert first == again != edited


def test_only_an_edit_to_what_it_uses_compiles_a_kernel_again(define):
    other = 'K = {}\n@helper\ndef C():\n "{}"\n return K'
    assert define(other.format(1, "Old."), "C() + x").mine(10) == 11

    moved = define("unused = 3\n" + other.format(1, "New."), "C() + x", "# A comment.\n").mine
    assert not compiling_news(moved)
    assert (moved(10), len(moved.stats.cache_hits)) == (11, 1)

    edited = define(other.format(2, "New."), "C() + x").mine
    assert compiling_news(edited)
    assert edited(10) == 12


def test_an_argument_whose_fields_have_moved_is_read_rightly(define):
    for fields in ("a: int\n b: int", "b: int\n a: int"):
        module = define(f"class C(typing.NamedTuple):\n {fields}", "x.a")
        assert module.mine(module.C(a=1, b=2)) == 1


@pytest.mark.slow
def test_of_processes_that_start_together_one_compiles_and_the_others_load(tmp_path):
    (tmp_path / "worker.py").write_text(f"""{IMPORTS}
import pathlib, sys, time
@intrinsic
def slowly(_, x):
    time.sleep(0.5)
    return x(x), lambda c, b, s, a: a[0]
@kernel
def mine(x): return slowly(x)
pathlib.Path(sys.argv[1]).touch()
while len(list(pathlib.Path().glob("ready*"))) < 2: time.sleep(0.01)
print(mine(7), len(mine.stats.cache_misses), end="")
""")
    commands = [[sys.executable, "worker.py", f"ready{k}"] for k in range(2)]
    workers = [subprocess.Popen(one, cwd=tmp_path, stdout=subprocess.PIPE) for one in commands]
    assert sorted(worker.communicate(timeout=60)[0] for worker in workers) == [b"7 0", b"7 1"]
