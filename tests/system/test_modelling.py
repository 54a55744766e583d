"""Each example of docs/modelling.md prints the answer that the page states."""

import re

import pytest
from support import ROOT, optional_module

EXAMPLES = re.findall(r"(?ms)^```python\n(.*?)^```$", (ROOT / "docs/modelling.md").read_text())


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
@pytest.mark.parametrize("package", ["dimod", "pyomo", "pulp", "qiskit_optimization"])
def test_the_last_two_items_are_packed(package, tmp_path, monkeypatch, capsys):
    optional_module(package)
    monkeypatch.chdir(tmp_path)
    (code,) = (code for code in EXAMPLES if re.match(rf"(import|from) {package}\b", code))
    exec(code, {})
    value, assignment = capsys.readouterr().out.split(" ", 1)
    chosen = [bit for _, bit in sorted(re.findall(r"'(.*?)': \S*?([01])[,)}]", assignment))]
    assert (value, chosen) == ("10.0", ["0", "1", "1"])
