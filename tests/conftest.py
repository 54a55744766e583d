import os
import signal

# Before anything imports Ray or an AWS client: their defaults aim at addresses outside.
os.environ.update(
    AWS_EC2_METADATA_DISABLED="true",
    RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER="0",
    RAY_USAGE_STATS_ENABLED="0",
    RAY_USAGE_STATS_REPORT_URL="off",
    RAY_ENABLE_UV_RUN_RUNTIME_ENV="0",
)

import pytest
from support import ROOT, SHARED, cli

from distmaxcut._base.spelling import speaking_in_flags


def pytest_configure():
    # A shell's background job ignores Ctrl-C, and would pass that on to the commands under test.
    if signal.getsignal(signal.SIGINT) == signal.SIG_IGN:
        signal.signal(signal.SIGINT, signal.default_int_handler)
    signal.signal(signal.SIGHUP, signal.SIG_DFL)


@pytest.hookimpl(tryfirst=True)  # before -m selects
def pytest_collection_modifyitems(items):
    for item in items:
        if item.path.is_relative_to(ROOT / "tests" / "system"):
            item.add_marker("slow")
        if item.path.is_relative_to(ROOT / "tests" / "formats"):
            item.add_marker("as_shipped")


@pytest.fixture(autouse=True)
def whole_solver(request, monkeypatch):
    """Brute force can check only small problems, so they must not skip the solver under test."""
    if not request.node.get_closest_marker("as_shipped"):
        monkeypatch.setattr("distmaxcut.solver.tiny.is_tiny", lambda *_: False)
        if not request.node.get_closest_marker("narrow"):  # most small graphs are narrow
            monkeypatch.setattr("distmaxcut.solver.handover.LEAST_SIZE", 10**9)


@pytest.fixture
def flags():
    """Messages name flags, as on the command line."""
    with speaking_in_flags():
        yield


@pytest.fixture
def shared():
    # Public data is not shipped with the project, so even CI may lack it.
    if not SHARED.is_dir():
        pytest.skip("the public data files in ../shared are absent")
    return SHARED


@pytest.fixture(scope="session")
def study(tmp_path_factory):
    """The lake of the README's main command."""
    folder = tmp_path_factory.mktemp("study")
    cli("run", "--graphs", "all", cwd=folder, timeout=900)
    return folder / "results"


@pytest.fixture(scope="module")
def one_ray():
    """A Ray for a whole module's calls of `distmaxcut.run`, which then use it as a cluster."""
    from distmaxcut.runtime.embedded import embedded_ray

    with embedded_ray(2):
        yield


@pytest.fixture
def without_ray(monkeypatch):
    """`run` does its work in this process."""
    from lakes import execute_here

    monkeypatch.setattr("distmaxcut.study.placement.execute", execute_here)
