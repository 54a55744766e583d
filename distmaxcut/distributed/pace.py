"""How much work goes into one task."""

import math

# Long loans spare the driver. Short ones spread a young tree quickly, and end an old one together.
_SHORTEST_LOAN, _LONGEST_LOAN, _LOAN_SHARE = 0.05, 2.0, 0.05
_SECONDS_PER_BUSY_CORE = 0.008  # twice the driver's cost of a task, so that it keeps up
_MOST_NODES = 16
_FIRST_ROUND, _LONGEST_ROUND = 1.0, 30.0


def next_loan(waiting: int, lent: int, cores: int, seconds_gone: float) -> tuple[int, float]:
    """The nodes and the seconds for a task, given the nodes that wait and the tasks under way."""
    open_nodes = waiting + lent
    unhurried = min(_SECONDS_PER_BUSY_CORE * min(open_nodes, cores), _LONGEST_LOAN)
    if open_nodes < cores:
        return 1, unhurried / 2  # a core is idle, so the children should come back soon
    plentiful = min(_LOAN_SHARE * seconds_gone, _LONGEST_LOAN) if open_nodes > 2 * cores else 0.0
    count = min(math.ceil(waiting / max(2 * cores, 1)), _MOST_NODES)
    return count, max(_SHORTEST_LOAN, unhurried, plentiful)


def round_seconds(number: int, remaining: float) -> float:
    """Rounds of search double in length, and the last takes what is left."""
    seconds = min(_FIRST_ROUND * 2.0 ** min(number, 30), _LONGEST_ROUND)
    return seconds if 2.5 * seconds < remaining else remaining
