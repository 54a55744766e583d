"""Connecting to a Ray, which here is a stand-in."""

from contextlib import contextmanager

from ray._private import worker

from distmaxcut.runtime import target


def test_a_notice_while_ray_stops_is_kept_off_standard_output(monkeypatch):
    @contextmanager
    def dying(_workers):
        yield
        worker.print_to_stdstream({"lines": ["Raylet is terminated. Possible reasons"]})

    monkeypatch.setattr(target, "embedded_ray", dying)
    monkeypatch.setattr("ray.is_initialized", lambda: False)
    notes = []
    with target.RayTarget(1).connected(notes.append):
        pass
    assert notes == ["Ray says: Raylet is terminated"]
