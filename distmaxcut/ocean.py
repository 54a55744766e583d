"""A dimod sampler, for programs written for D-Wave's Ocean."""

from collections.abc import Mapping
from itertools import cycle, islice
from typing import Any

import numpy as np

from distmaxcut._base.errors import InputError, check_counts
from distmaxcut.api import own_keywords, solve, solve_qubo
from distmaxcut.solver.limits import most_alternatives

try:
    import dimod
except ImportError as error:
    raise ImportError(
        "MaxCutSampler needs dimod: install distmaxcut with the extra [dimod]"
    ) from error

_SOLVE_KEYWORDS = own_keywords(solve)
_INFO = "bound", "bound_kind", "gap", "stop_reason", "optimal"


class MaxCutSampler(dimod.Sampler):
    """Minimizes a binary quadratic model with `distmaxcut.solve`.

    It optimises and does not sample: the reads are the best distinct answers of one solve, and
    repeat only if there are too few. The sample set's `info` holds the `bound` on the energy, its
    `bound_kind`, the `gap`, the `stop_reason`, and whether the best read is `optimal`.
    """

    @property
    def parameters(self) -> dict[str, list[str]]:
        """The keywords that `sample` takes."""
        return {name: [] for name in ("num_reads", "initial_states", *_SOLVE_KEYWORDS)}

    @property
    def properties(self) -> dict[str, Any]:
        """There are none."""
        return {}

    def sample(
        self,
        bqm: Any,
        num_reads: int | None = None,
        time_limit: float | None = None,
        seed: int | None = None,
        bound: bool = True,
        *,
        initial_states: Any = None,
        **options: Any,
    ) -> Any:
        """Keywords of other samplers are ignored with a warning, as is usual in Ocean.

        The solve starts from the best of `initial_states`. By default there are as many reads as
        `keep_best` or those states, or else one.
        """
        check_counts(num_reads=num_reads, keep_best=options.get("keep_best"))
        options = self.remove_unknown_kwargs(**options)
        states = None if initial_states is None else _as_sample_set(initial_states, bqm)
        if states and options.get("start") is None:
            fixed = options.get("fixed")
            held = dict(fixed) if isinstance(fixed, Mapping) else {}
            starts = [dict(state) for state in states.samples()]
            agreeing = (start for start in starts if start.items() >= held.items())
            options["start"] = next(agreeing, starts[0] | held)
        wanted = num_reads or (len(states) if states else 1)
        most = most_alternatives(len(bqm.variables))
        distinct = int(options.pop("keep_best", None) or min(wanted, most))
        options |= {"time_limit": time_limit, "seed": seed or 0, "bound": bound}
        options |= {"keep_best": distinct if distinct > 1 else None}
        if not bqm.num_variables:
            status = (float(bqm.offset), "certified", 0.0, "optimal", True)
            return dimod.SampleSet.from_samples_bqm(
                [], bqm, info=dict(zip(_INFO, status, strict=True))
            )
        found = solve_qubo(bqm, **options)
        answers = [other.assignment for other in found.alternatives] or [found.assignment]
        rows = [[answer[label] for label in bqm.variables] for answer in answers]
        if bqm.vartype is dimod.SPIN and not any(bqm.linear.values()) and not options.get("fixed"):
            # A solve counts mirror images as one answer, but they are distinct reads.
            rows = [[sign * spin for spin in row] for row in rows for sign in (1, -1)][:distinct]
        reads = list(islice(cycle(rows), int(num_reads or len(rows)))), bqm.variables
        info = {name: getattr(found, name) for name in _INFO}
        info |= {name: str(value) for name, value in info.items() if isinstance(value, str)}
        return dimod.SampleSet.from_samples_bqm(reads, bqm, info=info)


def _as_sample_set(states: Any, bqm: Any) -> Any:
    """In the model's vartype. As with dimod's samplers, they may be given in the other."""
    values, labels = dimod.as_samples(states)
    if set(labels) != set(bqm.variables):
        raise InputError("initial_states must give a value to each of the model's variables")
    if not any(np.isin(values, (low, 1)).all() for low in (0, -1)):
        raise InputError("the values of initial_states must all be 0 or 1, or all be -1 or 1")
    converted = np.where(values == 1, 1, min(bqm.vartype.value)).astype(np.int8)
    return dimod.SampleSet.from_samples_bqm((converted, labels), bqm)
