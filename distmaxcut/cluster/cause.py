"""Pick the cause of a failure out of the launcher's output."""

import re

from distmaxcut.cluster import FAILURE_MARK
from distmaxcut.runtime.launch_errors import explained

_LONGEST = 400
_RAYS_OWN = re.compile(r"[\d-]+ [\d:,]+\s+(\w+) \S+ -- (.*)")
# A new step begins, or a booting machine has answered: earlier errors were survived.
_SURVIVED = re.compile(r"[\[(][\d-]+/\d+[\])] |Success\.")
# What follows these is Ray's account of the failure, which names no cause.
_AFTERMATH = re.compile(r"New status: update-failed|Traceback \(most recent call last\)")
_NO_CAUSE = re.compile(
    r"(Shared c|C)onnection to \S+ closed\.|Command failed|SSH command failed|Exiting due to|"
    r"Failed to setup head node|Warning: Permanently added|rsync error: .* \(code \d+\)"
)
_ERROR = re.compile(
    r"error|denied|refused|not found|no such|unreachable|timed out|no route|no space|failed",
    re.IGNORECASE,
)


class Cause:
    """Ray's exception if that says anything, or else the last error of the step that failed."""

    def __init__(self) -> None:
        self._raised = self._error = self._last = ""
        self._is_over = False

    def read(self, line: str) -> None:
        """Take in the next line."""
        own = _RAYS_OWN.fullmatch(line)
        text = own[2] if own else line
        if not text or _NO_CAUSE.search(text):
            return
        if text.startswith(FAILURE_MARK):
            self._raised = text.removeprefix(FAILURE_MARK)
        elif self._is_over or _AFTERMATH.search(text):
            self._is_over = True
        elif own and _SURVIVED.match(text):
            self._error, self._last = "", text
        elif not own or own[1] in ("ERR", "PANIC"):  # the rest is Ray's commentary
            self._last = text
            self._error = text if _ERROR.search(text) else self._error

    def __str__(self) -> str:
        return explained(self._raised or self._error or self._last or "no cause given")[:_LONGEST]
