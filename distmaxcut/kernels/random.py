"""A small random generator for kernels. Its whole state is one integer."""

from distmaxcut.kernels.jit import helper


@helper
def following(state: int) -> int:
    """The next state."""
    return state * 6364136223846793005 + 1442695040888963407


@helper
def below(state: int, count: int) -> int:
    """A random number from 0 to count − 1."""
    return (state >> 33 & 0x7FFFFFFF) * count >> 31
