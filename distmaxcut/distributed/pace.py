"""How much work goes into one task."""

import math

# Long loans spare the driver. Short ones spread a young tree quickly, and end an old one together.
_SHORTEST_LOAN, _LONGEST_LOAN, _LOAN_SHARE = 0.05, 2.0, 0.05
_MOST_NODES = 16
_FIRST_ROUND, _LONGEST_ROUND = 1.0, 30.0


def next_loan(waiting: int, lent: int, cores: int, seconds_gone: float) -> tuple[int, float]:
    """The nodes and the seconds for a task, given the nodes that wait and the tasks under way."""
    if waiting + lent < cores:
        return 1, 0.0  # a core is idle, so the children should come back at once
    count = min(math.ceil(waiting / max(2 * cores, 1)), _MOST_NODES)
    longest = min(max(_LOAN_SHARE * seconds_gone, _SHORTEST_LOAN), _LONGEST_LOAN)
    return count, longest if waiting + lent > 2 * cores else _SHORTEST_LOAN


def round_seconds(number: int, remaining: float) -> float:
    """Rounds of search double in length, and the last takes what is left."""
    seconds = min(_FIRST_ROUND * 2.0 ** min(number, 30), _LONGEST_ROUND)
    return seconds if 2.5 * seconds < remaining else remaining
