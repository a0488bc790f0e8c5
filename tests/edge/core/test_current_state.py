from cogrig.core import current_state
from cogrig.core.current_state import CurrentState
from cogrig.core.readings import Alert, Drop, Heart, Workload


def after(state, t, *readings, kind="overload"):
    state.note(t, readings)
    return state.conditions()[kind][:2]


def test_a_lowered_overload_is_unknown_without_a_score_for_30_s():
    state = CurrentState()
    assert after(state, 1, Workload(1, reason="no_baseline")) == (None, "workload_unknown")
    assert after(state, 2, Workload(2, "low", 0.1)) == (False, None)
    assert after(state, 31, Workload(31, reason="unsure")) == (False, None)
    assert after(state, 32) == (None, "workload_unknown")
    assert after(state, 40, Workload(40, "high", 0.9), Alert(40, "overload", True, "load_high"))[0]
    assert after(state, 69, Alert(69, "overload", False, "workload_unknown")) == (None, "workload_unknown")
    assert after(state, 70, Workload(70, "low", 0.1)) == (False, None)
    assert after(state, 71, Alert(71, "overload", False, "load_fell")) == (False, "load_fell")


def test_a_performance_drop_is_unknown_unless_its_estimator_has_indices():
    state, kind = CurrentState(), "performance_drop"
    assert after(state, 1, Drop(1, reason="no_reference"), kind=kind)[0] is None
    assert after(state, 2, Drop(2, 0.0, 0.0, None), kind=kind)[0] is False
    assert after(state, 3, Alert(3, kind, False, "estimator_stopped"), kind=kind)[0] is None


def test_a_kind_is_raised_while_any_sensor_has_it():
    state, kind = CurrentState(), "sensor_lost"
    lost = [Alert(1, kind, True, reason, sensor=name) for name, reason in (("a", "busy"), ("b", "silent"))]
    assert after(state, 1, *lost, kind=kind) == (True, "silent")
    assert after(state, 2, Alert(2, kind, False, "resumed", sensor="b"), kind=kind) == (True, "busy")
    assert after(state, 3, Alert(3, kind, False, "resumed", sensor="a"), kind=kind) == (False, "resumed")


def test_nothing_is_known_of_an_old_reading_a_stalled_input_or_an_ended_run(monkeypatch):
    state = CurrentState()
    state.note(1, [heart := Heart(1, 70, 30, "ecg"), Alert(1, "overload", True, "load_high")])
    assert state.latest(Heart) == heart
    with monkeypatch.context() as patch:
        patch.setattr(current_state, "STALLED_S", -1)
        assert (after(state, 1), state.latest(Heart)) == ((None, "stalled"), None)
    assert (after(state, 7), state.latest(Heart)) == ((True, "load_high"), None)
    state.ended = True
    assert {each[:2] for each in state.conditions().values()} == {(None, "run_ended")}
