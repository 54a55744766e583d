"""A dimod sampler, for programs written for D-Wave's Ocean."""

from collections.abc import Mapping
from itertools import cycle, islice
from typing import Any

import numpy as np

from distmaxcut._base.errors import InputError, check_counts
from distmaxcut.api import own_keywords, solve, solve_qubo
from distmaxcut.formats.objects.models import read_model
from distmaxcut.formats.options import ReadOptions
from distmaxcut.formats.problem_rules import finished
from distmaxcut.formats.reading import Reading
from distmaxcut.problem.rows import distinct_names
from distmaxcut.solver.limits import most_alternatives

try:
    import dimod
except ImportError as error:
    raise ImportError(
        "MaxCutSampler needs dimod: install distmaxcut with the extra [dimod]"
    ) from error

_SOLVE_KEYWORDS = own_keywords(solve)
_INFO = "bound", "bound_kind", "gap", "stop_reason", "optimal"


class MaxCutSampler(dimod.Sampler, dimod.PolySampler):
    """Minimizes a quadratic model, perhaps constrained, or a polynomial with `distmaxcut.solve`.

    It optimises and does not sample: the reads are the best distinct answers of one solve, and
    repeat only if there are too few. The sample set's `info` holds the `bound` on the energy, its
    `bound_kind`, the `gap`, the `stop_reason`, and whether the best read is `optimal`. With
    `count=True` it also holds `optima`, in which mirror images count once, and `notes`.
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
        `keep_best` or those states, or else one. Under `constraints`, `size` or `balanced`, each
        read says whether it `is_feasible`.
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
        options |= {"time_limit": time_limit, "seed": seed, "bound": bound}
        is_constrained = options.get("balanced") or any(
            options.get(name) is not None for name in ("constraints", "size")
        )
        if not (bqm.num_variables or is_constrained):
            return dimod.SampleSet.from_samples_bqm(
                [], bqm, info=_constant_info(bqm.offset, options)
            )
        rows, found = _reads(bqm, bqm.variables, num_reads, len(states or ()) or 1, options)
        vectors = {"is_feasible": np.full(len(rows), found.feasible)} if is_constrained else {}
        reads = rows, bqm.variables
        return dimod.SampleSet.from_samples_bqm(reads, bqm, info=_info(found), **vectors)

    def sample_cqm(
        self,
        cqm: Any,
        time_limit: float | None = None,
        *,
        num_reads: int | None = None,
        **options: Any,
    ) -> Any:
        """Minimize under linear constraints. Further keywords are those of `solve`.

        Each read says whether it `is_feasible`, and in `is_satisfied` which constraints it meets,
        in the order of `info["constraint_labels"]`. If none is feasible, it is the nearest miss.
        """
        check_counts(num_reads=num_reads, keep_best=options.get("keep_best"))
        options = self.remove_unknown_kwargs(**options) | {"time_limit": time_limit}
        if options.pop("initial_states", None) is not None:
            raise InputError("sample_cqm takes no initial_states: give one answer as start")
        reading = Reading("the model", ReadOptions(), is_object=True)
        model, names = read_model(cqm, reading), list(cqm.constraints)
        if not model.labels:
            info = _constant_info(cqm.objective.offset, options, not model.violations(np.zeros(0)))
            read = dimod.SampleSet.from_samples_cqm((np.zeros((1, 0)), []), cqm, info=info)
            read.record.energy[:] = cqm.objective.offset  # which an older dimod leaves out
            return read
        # Beside other variables, a spin is solved for as 0 or 1.
        turned = {v for v in model.labels if cqm.vartype(v) is dimod.SPIN and not model.spins}
        if turned and options.get("constraints") is not None:
            raise InputError("add the constraints to the model, since it mixes bits and spins")
        for name in ("start", "fixed"):
            if isinstance(given := options.get(name), Mapping):
                options[name] = {v: 0 if v in turned and x == -1 else x for v, x in given.items()}
        graph = finished(model, reading, "model", "dimod")
        rows, found = _reads(graph, model.labels, num_reads, 1, options)
        reads = np.where([v in turned for v in model.labels], 2 * rows - 1, rows), model.labels
        is_satisfied = np.array([name not in found.violations for name in distinct_names(names)])
        return dimod.SampleSet.from_samples(
            reads,
            "INTEGER",
            cqm.objective.energies(reads),
            info=_info(found) | {"constraint_labels": names},
            is_satisfied=np.tile(is_satisfied.astype(bool), (len(rows), 1)),
            is_feasible=np.full(len(rows), found.feasible),
        )

    def sample_poly(
        self,
        polynomial: Any,
        time_limit: float | None = None,
        *,
        num_reads: int | None = None,
        **options: Any,
    ) -> Any:
        """Minimize a `BinaryPolynomial` of any degree. Further keywords are those of `solve`."""
        check_counts(num_reads=num_reads, keep_best=options.get("keep_best"))
        options = self.remove_unknown_kwargs(**options) | {"time_limit": time_limit}
        if options.pop("initial_states", None) is not None:
            raise InputError("sample_poly takes no initial_states: give one answer as start")
        if not (labels := sorted(polynomial.variables, key=repr)):
            info = _constant_info(sum(polynomial.values()), options)
            return dimod.SampleSet.from_samples([], polynomial.vartype, [], info=info)
        rows, found = _reads(polynomial, labels, num_reads, 1, options)
        reads, is_feasible = (rows, labels), np.full(len(rows), found.feasible)
        vectors = {"is_feasible": is_feasible} if found._outcome.problem.model.rows else {}
        energies = polynomial.energies(reads)
        return dimod.SampleSet.from_samples(
            reads, polynomial.vartype, energies, info=_info(found), **vectors
        )


def _reads(
    source: Any, labels: Any, num_reads: int | None, default: int, options: dict[str, Any]
) -> tuple[Any, Any]:
    """A row for each read, and the solve's result."""
    wanted = min(num_reads or default, most_alternatives(len(labels)))
    distinct = int(options.get("keep_best") or wanted)
    options |= {"seed": options.get("seed") or 0, "keep_best": distinct if distinct > 1 else None}
    found = solve_qubo(source, **options)
    answers = [other.assignment for other in found.alternatives] or [found.assignment]
    rows = [[answer[label] for label in labels] for answer in answers]
    problem = found._outcome.problem
    if found.feasible and not problem.fixed and problem.model.is_symmetric:
        # A solve counts mirror images as one answer, but they are distinct reads.
        rows = [[sign * spin for spin in row] for row in rows for sign in (1, -1)][:distinct]
    return np.array(
        list(islice(cycle(rows), int(num_reads or len(rows)))),
        np.int64 if problem.is_encoded else np.int8,
    ), found


def _info(found: Any) -> dict[str, Any]:
    names = _INFO + ("optima", "notes") * bool(found._outcome.count)
    info = {name: getattr(found, name) for name in names}
    return info | {name: str(value) for name, value in info.items() if isinstance(value, str)}


def _constant_info(
    energy: float, options: dict[str, Any], is_feasible: bool = True
) -> dict[str, Any]:
    """Of a model without variables."""
    solved = float(energy), "certified", 0.0, "optimal", True
    status = solved if is_feasible else (None, None, None, "infeasible", False)
    count = {"optima": int(is_feasible), "notes": []} if options.get("count") else {}
    return dict(zip(_INFO, status, strict=True)) | count


def _as_sample_set(states: Any, bqm: Any) -> Any:
    """In the model's vartype. As with dimod's samplers, they may be given in the other."""
    values, labels = dimod.as_samples(states)
    if set(labels) != set(bqm.variables):
        raise InputError("initial_states must give a value to each of the model's variables")
    if not any(np.isin(values, (low, 1)).all() for low in (0, -1)):
        raise InputError("the values of initial_states must all be 0 or 1, or all be -1 or 1")
    converted = np.where(values == 1, 1, min(bqm.vartype.value)).astype(np.int8)
    return dimod.SampleSet.from_samples_bqm((converted, labels), bqm)
