"""Each case is a module that defines `mine`, with `@@` where the user edits a number."""

import inspect
import json
import os
import subprocess
import sys
import types
from pathlib import Path

import pytest
import released_fingerprint
from support import ROOT

from distmaxcut.rounding.fingerprint import fingerprint
from distmaxcut.rounding.user import from_function

IMPORTS = """
import abc, collections, dataclasses, enum, fractions, functools, re, types, typing
import numpy as np
from numpy.random import normal
from random import random
"""
USES_C = "\ndef mine(v, rng): return C"
# The user's second module.
ELSEWHERE = """
class Base:
    limit = 0
def decorate(function):
    return lambda v, rng: function(v, rng)
def apply(v, rng, step): return step(v)
def above(limit):
    return lambda v: v > limit
"""
PLAIN = {
    "constant": "def mine(v, rng): return v[..., 1:] > @@ + 2j or v in {'a', 'b'}",
    "global": "C = {'a': [@@, None, b'x'], 'b': {1, 2}}" + USES_C,
    "helper": "def C(v): return C(np.abs(v)) > @@" + USES_C,
    "default": "def mine(v, rng, k=@@): return k",
    "keyword default": "def mine(v, rng, *, k=@@): return k",
    "closure": "def make(k): return lambda v, rng: k\nmine = make(@@)",
    "partial": "def f(v, rng, k): return k\nmine = functools.partial(f, k=@@)",
    "array": "C = np.arange(3) * @@" + USES_C,
    "library objects": "C = [np.float32(@@), fractions.Fraction(1, 3), re.compile('a')]" + USES_C,
    "library functions": "def mine(v, rng): return normal(@@) + random() + np.linalg.norm(v)",
    "a list used twice": "A = [@@]\nC = [A, A]" + USES_C,
    "cached helper": "@functools.cache\ndef C(): return @@" + USES_C,
    "decorated": "def twice(f):\n @functools.wraps(f)\n def g(*a): return f(*a)\n return g\n@twice\ndef mine(v, rng): return @@",
    "compiled helper": "import numba\n@numba.njit\ndef C(): return @@" + USES_C,
    "counter": "C = collections.defaultdict(int, a=@@)" + USES_C,
}
OTHERS = {
    "class attribute": "class C: k = @@" + USES_C,
    "inherited": "class A: k = @@\nclass B(A): pass\nclass C(B, abc.ABC): pass" + USES_C,
    "inherited method": "class A:\n def f(self): return @@\nclass C(A): pass" + USES_C,
    "inherited from elsewhere": "from elsewhere import Base\nBase.limit = @@\nclass C(Base): pass" + USES_C,
    "nested class": "class C:\n class D: k = @@" + USES_C,
    "metaclass": "class M(type): k = @@\nclass C(metaclass=M): pass" + USES_C,
    "method's name": "class C:\n def f@@(self): pass" + USES_C,
    "static method": "class C:\n @staticmethod\n def f(): return @@" + USES_C,
    "class method": "class C:\n @classmethod\n def f(cls): return @@" + USES_C,
    "bound class method": "class C:\n k = @@\n @classmethod\n def f(cls, v, rng): return cls.k\nmine = C.f",
    "property": "class C:\n @property\n def f(self): return @@" + USES_C,
    "setter": "class C:\n f = property(None, lambda self, x: @@)" + USES_C,
    "cached property": "class C:\n @functools.cached_property\n def f(self): return @@" + USES_C,
    "partial method": "class C:\n f = functools.partialmethod(print, @@)" + USES_C,
    "descriptor": "class D:\n def __get__(self, *_): return self.k\nclass C: d = D()\nvars(C)['d'].k = @@" + USES_C,
    "dispatch": "@functools.singledispatch\ndef C(x): pass\nC.register(int, lambda x: @@)" + USES_C,
    "dataclass": "@dataclasses.dataclass\nclass C:\n k: list = dataclasses.field(default_factory=lambda: [@@])" + USES_C,
    "named tuple": "class C(typing.NamedTuple):\n k: int = @@" + USES_C,
    "named tuple's method": "class T(typing.NamedTuple):\n k: int\n def f(self): return @@\nC = T(0)" + USES_C,
    "enum": "class E(enum.Enum):\n A = @@\n B = 9\nC = {E.A, E.B}" + USES_C,
    "callable object": "class C:\n k = @@\n def __call__(self, v, rng): return self.k\nmine = C()",
    "object's state": "class A: pass\nC = A()\nC.f, C.names = (lambda: @@), {'a', 'b', 'c'}" + USES_C,
    "object's class": "class A:\n def f(self): return @@\nC = A()" + USES_C,
    "bound method": "class A:\n def f(self, v, rng): return self.g()\n def g(self): return @@\nmine = A().f",
    "slots": "class A:\n __slots__ = ['k']\n def __call__(self, v, rng): pass\nmine = A()\nmine.k = @@",
    "list subclass": "class A(list): pass\nC = A([@@])" + USES_C,
    "set subclass": "class A(set): pass\nC = A(['a', 'b', 'c@@'])" + USES_C,
    "function attribute": "def C(): pass\nC.k = @@" + USES_C,
    "function in a library object": "def f(): return @@\nC = types.SimpleNamespace(f=f)" + USES_C,
    "set in a library object": "C = collections.deque([{'a', 'b', 'c@@'}])" + USES_C,
    "object array": "C = np.array([lambda: @@, 'a'], object)" + USES_C,
    "default factory": "C = collections.defaultdict(lambda: @@)" + USES_C,
    "library method": "C = {'k': @@}.get" + USES_C,
    "cycle": "C = [@@]\nC.append(C)" + USES_C,
    "long chain": "class A: pass\nC = @@\nfor _ in range(2000):\n a = A()\n a.next, C = C, a" + USES_C,
    "empty cell": "def make():\n return lambda v, rng: later + @@\n later = 0\nmine = make()",
    "decorated elsewhere": "from elsewhere import decorate\n@decorate\ndef mine(v, rng): return @@",
    "partial of another module": "from elsewhere import apply\nmine = functools.partial(apply, step=lambda v: @@)",
    "closure made elsewhere": "from elsewhere import above\nC = above(@@)" + USES_C,
}  # fmt: skip
CASES = PLAIN | OTHERS
NOT_PICKLABLE = {"cached helper", "cached property", "dispatch", "long chain"}


def defined(source, number=1):
    for name, text in (("elsewhere", ELSEWHERE), ("users_rounding", IMPORTS + source)):
        module = sys.modules[name] = types.ModuleType(name)
        exec(text.replace("@@", str(number)), vars(module))
    return module.mine


def all_fingerprints():
    return {case: fingerprint(defined(source)) for case, source in CASES.items()}


@pytest.mark.parametrize("case", CASES)
def test_an_edit_changes_the_fingerprint_and_nothing_else_does(case):
    first, source = fingerprint(defined(CASES[case])), CASES[case]
    assert fingerprint(defined(source, 2)) != first
    moved = defined(f"# A comment.\nunused = 5\n{source}")
    if case not in NOT_PICKLABLE:  # pickling leaves notes in the classes that it meets
        assert from_function(moved, "mine").version == first
    assert fingerprint(moved) == first


@pytest.mark.parametrize("case", PLAIN)
def test_a_plain_function_keeps_the_fingerprint_that_lakes_hold(case):
    function = defined(PLAIN[case])
    if case == "partial" and inspect.isroutine(function):
        pytest.skip("on this Python, version 0.1 gave every partial the same fingerprint")
    assert fingerprint(function) == released_fingerprint.fingerprint(function)


@pytest.mark.slow
def test_fingerprints_are_the_same_in_another_process():
    script = "import json, test_fingerprint as t; print(json.dumps(t.all_fingerprints()))"
    path = os.pathsep.join(map(str, [ROOT, ROOT / "tests", Path(__file__).parent]))
    environment = os.environ | {"PYTHONPATH": path, "PYTHONHASHSEED": "7"}
    printed = subprocess.check_output([sys.executable, "-c", script], env=environment)
    assert json.loads(printed) == all_fingerprints()
