"""A dimod sampler, for programs written for D-Wave's Ocean."""

from typing import Any

from distmaxcut._base.errors import check_positive
from distmaxcut.api import solve_ising, solve_qubo
from distmaxcut.solver.limits import default_seconds
from distmaxcut.solver.outcome import Stop
from distmaxcut.solver.solution import QuadraticSolution

try:
    import dimod
except ImportError as error:
    raise ImportError(
        "MaxCutSampler needs dimod: install distmaxcut with the extra [dimod]"
    ) from error


class MaxCutSampler(dimod.Sampler):
    """Minimizes a binary quadratic model with `distmaxcut.solve`.

    It optimises and does not sample: each read is a solve of its own, and the reads share the time
    limit. The sample set's `info` holds the `bound` on the energy, its `bound_kind`, and whether
    the best read is `optimal`.
    """

    @property
    def parameters(self) -> dict[str, list[str]]:
        """The keywords that `sample` takes."""
        return {
            name: [] for name in ("num_reads", "time_limit", "sweeps", "seed", "threads", "bound")
        }

    @property
    def properties(self) -> dict[str, Any]:
        """There are none."""
        return {}

    def sample(
        self,
        bqm: Any,
        num_reads: int = 1,
        time_limit: float | None = None,
        seed: int | None = None,
        bound: bool = True,
        **options: Any,
    ) -> Any:
        """Keywords of other samplers are ignored with a warning, as is usual in Ocean."""
        check_positive(num_reads=num_reads)
        options = self.remove_unknown_kwargs(**options)
        if not bqm.num_variables:
            return dimod.SampleSet.from_samples_bqm([], bqm)
        if time_limit is None and options.get("sweeps") is None:
            time_limit = default_seconds(bqm.num_variables, bqm.num_interactions)
        linear, pairs = dict(bqm.linear), dict(bqm.quadratic)
        options |= {
            "offset": float(bqm.offset),
            "time_limit": time_limit and time_limit / num_reads,
        }
        answers: list[QuadraticSolution] = []
        for read in range(num_reads):
            options |= {"seed": (seed or 0) + read, "bound": bound and not read}
            if answers and answers[-1].optimal:
                answers.append(answers[-1])
            elif bqm.vartype is dimod.SPIN:
                answers.append(solve_ising(linear, pairs, **options))
            else:
                diagonal = {(label, label): bias for label, bias in linear.items()}
                answers.append(solve_qubo(diagonal | pairs, **options))
            if answers[-1].stop_reason == Stop.INTERRUPTED:
                break
        first = answers[0]
        info = {
            "bound": first.bound,
            "bound_kind": first.bound_kind,
            "optimal": answers[-1].optimal,
        }
        return dimod.SampleSet.from_samples_bqm(
            [answer.assignment for answer in answers], bqm, info=info
        )
