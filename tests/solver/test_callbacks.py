"""on_improve, stop and on_interrupt; the keywords of the solve functions; and --verbose."""

import inspect
import itertools
import json
import threading

import numpy as np
import pytest
from support import cli, random_graph, reverified, wait_until

import distmaxcut
from distmaxcut import InputError

MATRIX = np.random.default_rng(0).integers(-9, 10, (120, 120))


def value_of(assignment):
    x = np.array([assignment[k] for k in range(len(MATRIX))])
    return x @ MATRIX @ x + 7


@pytest.mark.parametrize("maximize", [False, True])
def test_improvements_come_in_the_problems_own_terms_on_the_callers_thread(maximize):
    heard, sign = [], 1 if maximize else -1
    found = distmaxcut.solve_qubo(
        MATRIX,
        offset=7,
        maximize=maximize,
        fixed={3: 1},
        sweeps=2000,
        on_improve=lambda news: heard.append((news, threading.current_thread())),
    )
    news = [one for one, _ in heard]
    assert {thread for _, thread in heard} == {threading.current_thread()}
    assert all(one.value == value_of(one.assignment) and one.assignment[3] for one in news)
    for a, b in itertools.pairwise(news):
        assert sign * a.value <= sign * b.value <= sign * b.bound <= sign * a.bound
        assert a.seconds <= b.seconds
        assert (a.value, a.bound) != (b.value, b.bound)
    assert (news[-1].value, news[-1].bound) == (found.objective, found.bound)
    assert news[0].value != found.objective


@pytest.mark.as_shipped
def test_a_tiny_problem_reports_its_optimum():
    heard = []
    found = distmaxcut.solve([("a", "b", 2)], bound=False, on_improve=lambda n: not heard.append(n))
    assert [(one.value, one.bound, one.assignment) for one in heard] == [(2, None, found.partition)]
    assert found.stop_reason == "optimal"


@pytest.mark.parametrize("options", [{"time_limit": 600}, {"exact": True}, {"sweeps": 10**10}])
@pytest.mark.parametrize("least", [0, 3050])
def test_a_true_return_or_the_event_stops_the_solve(least, options):
    before, event = threading.active_count(), threading.Event()
    by_return = {"on_improve": lambda news: news.value >= least}
    by_event = {"stop": event, "on_improve": lambda news: news.value >= least and event.set()}
    for stopping in (by_return, by_event):
        found = reverified(distmaxcut.solve("G14", **stopping, **options), "G14")
        assert (found.stop_reason, found.cut >= least, found.optimal) == ("stopped", True, False)
    assert threading.active_count() == before


@pytest.mark.parametrize("error", [ZeroDivisionError, KeyboardInterrupt])
def test_an_exception_in_the_callback_leaves_nothing_running(error, tmp_path):
    def failing(news):
        if news.value > 3040:
            raise error

    before, options = threading.active_count(), {"exact": True, "checkpoint": tmp_path}
    with pytest.raises(error):
        distmaxcut.solve("G14", on_improve=failing, on_interrupt="raise", **options)
    assert threading.active_count() == before
    if error is KeyboardInterrupt:  # the checkpoint was saved, and is free again
        assert distmaxcut.solve("G14", 1e-4, **options).cut > 3040
        assert distmaxcut.solve("G14", on_improve=failing, **options).stop_reason == "interrupted"


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"on_improve": 3}, "must be a function"),
        ({"stop": True}, "threading.Event"),
        ({"on_interrupt": "rais"}, "did you mean 'raise'"),
        ({"stop": threading.Event(), "cluster": "c.yaml"}, "runs elsewhere"),
        ({"keep_best": 10**5}, "can be 31,250 at most"),
    ],
)
def test_refusals(options, cause):
    with pytest.raises(InputError, match=cause):
        distmaxcut.solve("G14", **options)


@pytest.mark.parametrize("function", [distmaxcut.solve_qubo, distmaxcut.solve_ising])
def test_every_keyword_is_in_the_signature_with_its_default(function):
    own = inspect.signature(function).parameters
    for other in (distmaxcut.solve, distmaxcut.load):
        for name, parameter in list(inspect.signature(other).parameters.items())[1:]:
            if name not in ("load_options", "maximize"):
                assert own[name].default == parameter.default
    assert all(parameter.kind != parameter.VAR_KEYWORD for parameter in own.values())


@pytest.mark.parametrize("function", ["solve", "solve_qubo", "solve_ising"])
def test_only_a_close_keyword_is_suggested(function):
    def call(**keywords):
        getattr(distmaxcut, function)(*[MATRIX[0], MATRIX][function != "solve_ising" :], **keywords)

    with pytest.raises(TypeError, match=f"^{function} has no .* did you mean 'time_limit'"):
        call(timelimit=1)
    with pytest.raises(TypeError, match=r"has no keyword 'num_reads'$"):
        call(num_reads=1)


@pytest.mark.parametrize("n", [3, 30])
@pytest.mark.as_shipped
def test_mirror_images_count_as_one_only_without_fields(n):
    chain = {(k, k + 1): 1 + k for k in range(n - 1)}
    for h, mirrors in ((None, 0), ({0: 0}, 0), ({0: 0.25}, 2)):
        found = distmaxcut.solve_ising(h, chain, keep_best=4, sweeps=100).alternatives
        spins = [np.array([*other.assignment.values()]) for other in found]
        assert len(found) == 4
        assert sum(np.all(a == -b) for a, b in itertools.combinations(spins, 2)) == mirrors
    assert [other.value - found[0].value for other in found] == [0, 0.5, 2, 2.5]


@pytest.mark.slow
def test_verbose_logs_to_standard_error_alone(tmp_path):
    graph = random_graph(0, 40, 0.5, "signed")
    np.savetxt(tmp_path / "g", np.c_[graph.tails, graph.heads, graph.weights], "%d")
    run = cli("solve", "g", "--exact", "--verbose", "--json", cwd=tmp_path)
    assert json.loads(run.stdout)["optimal"]
    assert all(words in run.stderr for words in ("presolve: 40", "first descent: best", "tree had"))


def test_the_solve_goes_on_during_the_first_call(caplog):
    def waiting(news):
        return wait_until(lambda: "annealing: best" in caplog.text, 60)

    with caplog.at_level("INFO", "distmaxcut"):
        found = distmaxcut.solve("G14", 600, on_improve=waiting)
    assert (found.stop_reason, found.cut > found.history[0].value) == ("stopped", True)
