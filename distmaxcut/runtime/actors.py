"""The task pool's actors: started on demand, used for one call at a time, dismissed when idle."""

import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import ray

from distmaxcut.runtime.capacity import Capacity


@dataclass(eq=False)
class _Member:
    actor: Any
    actor_class: type
    memory: int
    idle_since: float = 0.0


class Actors:
    """Ray ends an actor once it is dropped from here."""

    def __init__(self, capacity: Capacity) -> None:
        self._capacity = capacity
        self._remote_classes: dict[type, Any] = {}
        self._idle: list[_Member] = []
        self._busy: dict[Any, _Member] = {}

    @property
    def busy(self) -> int:
        """How many are at work."""
        return len(self._busy)

    @property
    def has_room(self) -> bool:
        """Whether one more may be at work."""
        return self.busy < self._capacity.most_actors

    def check_out(self, actor_class: type, memory_bytes: float, call: Callable[[Any], Any]) -> Any:
        """Give `call` an actor, which is busy until the reference that it returns is taken back."""
        options = self._capacity.actor_options(memory_bytes)
        memory = options.get("memory", 0)
        fitting = (m for m in self._idle if m.actor_class is actor_class and m.memory >= memory)
        if member := next(fitting, None):
            self._idle.remove(member)
        else:
            self._idle[:1] = []  # one that does not fit makes room
            if actor_class not in self._remote_classes:
                self._remote_classes[actor_class] = ray.remote(actor_class)
            actor = self._remote_classes[actor_class].options(**options).remote()
            member = _Member(actor, actor_class, memory)
        reference = call(member.actor)
        self._busy[reference] = member
        return reference

    def check_in(self, reference: Any, reusable: bool) -> None:
        """Free the actor behind this reference, if there is one."""
        member = self._busy.pop(reference, None)
        if member and reusable:
            member.idle_since = time.monotonic()
            self._idle.append(member)

    def dismiss_idle(self, more_to_come: bool) -> None:
        """While there is more work for them, idle actors stay as long as the capacity allows."""
        seconds = self._capacity.idle_actor_seconds if more_to_come else 0
        now = time.monotonic()
        self._idle = [member for member in self._idle if now - member.idle_since < seconds]

    def close(self) -> None:
        """Stop every actor, busy or not."""
        for member in self._busy.values():
            ray.kill(member.actor)
        self._idle, self._busy = [], {}
