"""What a calling program hears of a running solve, and how it stops one."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
from functools import cached_property, partial
from threading import Event
from typing import Any

from distmaxcut._base.errors import InputError, brief, warn_caller
from distmaxcut.problem.maxcut import Problem
from distmaxcut.result.view import own_view
from distmaxcut.solver.state import Snapshot, figures


@dataclass(frozen=True)
class Improvement:
    """What `on_improve` gets, in the problem's own terms. `bound` is None if none was asked for."""

    value: float
    bound: float | None
    seconds: float
    _answer: Callable[[], dict[Hashable, int]] = field(repr=False, compare=False)

    @cached_property
    def assignment(self) -> dict[Hashable, int]:
        """Each label's side or value."""
        return self._answer()


class Callbacks:
    """A `Watch` that passes on warnings and improvements, and looks at the caller's event."""

    def __init__(
        self, on_improve: Callable[[Improvement], Any] | None, stop: Event | None, bound: bool
    ) -> None:
        if not (on_improve is None or callable(on_improve)):
            raise InputError(f"on_improve must be a function, not {brief(on_improve)}")
        if not (stop is None or hasattr(stop, "is_set")):
            raise InputError(f"stop must be a threading.Event, not {brief(stop)}")
        self._on_improve, self._stop, self._has_bound = on_improve, stop, bound
        self.are_given = on_improve is not None or stop is not None
        self._warning: str | None = None
        self._told: tuple[float | None, float | None] | None = None

    def __call__(self, seconds: float, problem: Problem, snapshot: Snapshot) -> bool:
        if snapshot.warning and snapshot.warning != self._warning:
            self._warning = snapshot.warning
            warn_caller(snapshot.warning, RuntimeWarning)
        if self._on_improve is not None:
            value, bound = figures(problem, snapshot)
            bound = problem.shown_bound(problem.plain_bound) if bound is None else bound
            if (
                value is not None
                and (news := (value, bound if self._has_bound else None)) != self._told
            ):
                self._told, view = news, own_view(problem, problem.labels)
                answer = partial(view.answer, snapshot.incumbent.sides)
                if self._on_improve(Improvement(value, news[1], seconds, answer)):
                    return True
        return self._stop is not None and self._stop.is_set()
