"""A run as the user wrote it, and the checks on its arguments that need no file."""

import os
from collections.abc import Mapping
from dataclasses import dataclass
from numbers import Real
from typing import Any, get_type_hints

from distmaxcut._base.errors import InputError, brief, check_flags, check_type
from distmaxcut.bounds.sdp.options import check_options
from distmaxcut.formats.options import ReadOptions
from distmaxcut.lake.store import Settings

_USUAL_SEEDS, _MOST_SEEDS = 50, 1_000_000


@dataclass(frozen=True, kw_only=True)
class Request:
    """`reading` holds keywords of `load`. Graphs and methods are checked when they are read."""

    graphs: Any
    methods: Any
    seeds: int | None
    local_search: Any
    sdp: str
    gap: float
    out: str | os.PathLike[str]
    reading: Mapping[str, Any]
    solvers: Any = None
    time_limit: Any = None
    keep_proofs: bool = False
    parts: int | None = None
    balanced: bool = False
    metadata: str | os.PathLike[str] | None = None
    bound: bool = True
    stop_at_best_known: bool = False

    def __post_init__(self) -> None:
        check_flags(keep_proofs=self.keep_proofs, balanced=self.balanced)
        check_flags(bound=self.bound, stop_at_best_known=self.stop_at_best_known)
        check_type("a table's path", str | os.PathLike | None, metadata=self.metadata)
        if self.solvers is None and (self.stop_at_best_known or not self.bound):
            raise InputError("no bound and an early stop are for solvers, and none was given")
        if self.solvers is None and self.splitting:
            raise InputError("parts and balance are for solvers, and none was given")
        if self.solvers is None and (self.time_limit is not None or self.keep_proofs):
            raise InputError("a time limit and kept proofs are for solvers, and none was given")
        if self.seeds is None:
            object.__setattr__(self, "seeds", _USUAL_SEEDS if self.solvers is None else 1)
        check_type("a folder or an s3:// address", str | os.PathLike, out=self.out)
        check_type("a name", str, sdp=self.sdp)
        check_type("a number", Real, gap=self.gap)
        check_options(self.sdp, float(self.gap))
        seeds: Any = self.seeds
        is_number = isinstance(seeds, Real) and not isinstance(seeds, bool)
        if not (is_number and 1 <= seeds <= _MOST_SEEDS and seeds % 1 == 0):
            raise InputError(
                f"seeds must be a whole number from 1 to {_MOST_SEEDS:,}, not {brief(self.seeds)}"
            )
        _check_reading(self.reading)

    @property
    def splitting(self) -> dict[str, Any]:
        """The keywords of `solve` that say how each graph is to be split, if not freely in two."""
        given = {"parts": self.parts, "balanced": self.balanced}
        return given if self.balanced or self.parts not in (None, 2) else {}

    @property
    def settings(self) -> Settings:
        """What the lake's results are computed with."""
        return Settings(self.sdp, float(self.gap))


def _check_reading(reading: Mapping[str, Any]) -> None:
    """Now, so that a mistake is one error whichever graphs there are."""
    types = get_type_hints(ReadOptions)
    given = {name: value for name, value in reading.items() if name in types and value is not None}
    if "weight" in given:
        given["weight"] = str(given["weight"])  # a column's number
    check_type("a name", str, **{name: given[name] for name in given if types[name] == str | None})
    check_flags(**{name: given[name] for name in given if types[name] == bool | None})
    ReadOptions(**given)
