"""The cause of a failed launch, from output of the form that Ray's launcher gives."""

import pytest

from distmaxcut.cluster import FAILURE_MARK
from distmaxcut.cluster.cause import Cause


def ray(text, level="INFO"):
    return f"2026-01-01 12:00:00,000\t{level} updater.py:498 -- {text}"


TIMED_OUT = "ssh: connect to host 192.0.2.10 port 22: Connection timed out"
BOOTING = [
    ray("[1/7] Waiting for SSH to become available"),
    TIMED_OUT,
    ray("SSH still not available (SSH command failed.), retrying in 5 seconds."),
]
INSTALLING = [
    *BOOTING,
    ray("Success.", "SUCC"),
    ray("(0/5) cloud-init status --wait || true"),
    "bash: cloud-init: command not found",
    ray("(3/5) python -m pip install ray"),
    ray("Full command is `ssh -o ExitOnForwardFailure=yes`", "VVINFO"),
]
AFTERMATH = [
    "Shared connection to 192.0.2.10 closed.",
    ray("NodeUpdater: 192.0.2.10: Setup commands failed [LogTimer=5422ms]"),
    ray("New status: update-failed", "ERR"),
    ray("Full traceback: Traceback (most recent call last):", "ERR"),
    "raise click.ClickException(fail_msg) from None",
    ray("Failed to setup head node.", "PANIC"),
    f"{FAILURE_MARK}Failed to setup head node.",
]
NO_RAY = "ERROR: No matching distribution found for ray"
QUOTA = "Node Launch Exception (VcpuLimitExceeded): You have requested more vCPU capacity"
DENIED = "ubuntu@192.0.2.10: Permission denied (publickey)."


@pytest.mark.parametrize(
    ("lines", "expected"),
    [
        ([*INSTALLING, NO_RAY, "[notice] A new release of pip is available", *AFTERMATH], NO_RAY),
        ([*INSTALLING, "Killed", *AFTERMATH], "Killed"),
        ([*INSTALLING, *AFTERMATH], "(3/5) python -m pip install ray"),
        ([*BOOTING, *AFTERMATH], TIMED_OUT),
        ([*BOOTING, DENIED, BOOTING[-1], *AFTERMATH], DENIED),
        ([ray("Failed to launch instances.", "PANIC"), FAILURE_MARK + QUOTA], QUOTA),
        ([TIMED_OUT, f"{FAILURE_MARK}Command failed: ssh -tt"], TIMED_OUT),
        ([], "no cause given"),
    ],
)
def test_the_cause_is_the_last_real_error(lines, expected):
    cause = Cause()
    for line in lines:
        cause.read(line)
    assert str(cause) == expected
