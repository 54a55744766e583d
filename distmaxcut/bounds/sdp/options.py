"""Checks on the relaxation's options, which run before any solver is imported."""

from distmaxcut._base.errors import InputError
from distmaxcut._base.suggest import check_choice

DEFAULT_GAP = 1e-4
BACKENDS = ("lowrank", "scs")
# Below this, the certificate's own rounding margin can exceed the gap.
_LEAST_GAP = 1e-10
_SCS_MAX_VERTICES = 2000


def check_options(backend: str, gap: float) -> None:
    """Refuse an unknown back end or a gap that cannot be proven."""
    check_choice("SDP back end", backend, BACKENDS)
    if not _LEAST_GAP <= gap <= 1:
        raise InputError(f"the gap must be between {_LEAST_GAP:g} and 1, not {gap:g}")


def check_size(backend: str, name: str, n: int) -> None:
    """Refuse a graph that the back end would not finish."""
    if backend == "scs" and n > _SCS_MAX_VERTICES:
        raise InputError(
            f"{name} has {n:,} vertices, too many for scs (at most {_SCS_MAX_VERTICES:,}): it "
            "decomposes an n × n matrix at every iteration; use the lowrank back end"
        )
