import numpy as np
import pytest

from tests import rigs


def test_motion_is_the_rms_without_gravity_and_unknown_in_a_gap():
    t = np.arange(500) / 50
    steps = rigs.one_stream("acceleration", 50, [0 * t, 0 * t, 1 + 0.4 * np.sin(2 * np.pi * 2 * t)])
    source = rigs.Arrays(steps, *rigs.resting(10).samples.items()).spoil("acceleration", 6, 10, np.nan)
    motion = rigs.readings(source, kind="motion")
    assert motion[4].rms_g == pytest.approx(0.4 / np.sqrt(2), abs=1e-3)
    assert (motion[-1].rms_g, motion[-1].reason) == (None, "gap")


def contexts(acceleration, rate, *others):
    seconds = np.shape(acceleration)[-1] / rate
    heart = rigs.one_stream("heart_rate", 1, 70 + np.arange(int(seconds)) % 2)
    return rigs.readings(
        rigs.Arrays(rigs.one_stream("acceleration", rate, acceleration), heart, *others), kind="context"
    )


def steps(rate, per_minute, g, seconds=12, arm=0.0):
    """Gravity is along the first axis. An arm swings once in two steps."""
    phase = 2 * np.pi * per_minute / 60 * np.arange(seconds * rate) / rate
    bounce = g * (np.sin(phase) + 0.4 * np.sin(2 * phase + 1) * (rate > 8))
    noise = 0.01 * np.random.default_rng(0).standard_normal((3, len(phase)))
    return np.array([1 + bounce, arm * np.sin(phase / 2), 0.3 * bounce]) + noise


@pytest.mark.parametrize("rate", [8, 25, 52, 256])
@pytest.mark.parametrize(
    ("state", "per_minute", "g", "arm"),
    [
        ("walking", 80, 0.1, 0),
        ("walking", 112, 0.25, 0.4),
        ("walking", 150, 0.15, 0),
        ("running", 168, 0.9, 0.8),
    ],
)
def test_gait_and_cadence_are_found_at_any_rate(rate, state, per_minute, g, arm):
    for context in contexts(steps(rate, per_minute, g, arm=arm), rate)[5:]:
        assert (context.state, context.cadence) == (state, pytest.approx(per_minute, abs=3))


@pytest.mark.parametrize("what", ["noise", "engine", "tilting", "gesture"])
def test_other_movement_is_no_gait_and_no_exertion(what):
    t = np.arange(1500) / 50
    x = {
        "noise": 0.08 * np.random.default_rng(0).standard_normal(len(t)),
        "engine": 0.4 * np.sin(2 * np.pi * 19 * t),
        "tilting": 0.3 * np.sin(2 * np.pi * 0.1 * t),
        "gesture": 0.5 * np.sin(2 * np.pi * 2 * t) * (t % 10 < 2),
    }[what]
    assert {(c.state, c.cadence, c.exertion) for c in contexts([x, x / 2, 1 + 0 * t], 50)[3:]} == {
        ("still", 0, 0)
    }


def test_exertion_builds_up_is_greater_for_a_run_and_outlasts_it():
    def exertion(per_minute, g):
        moved = np.hstack([steps(8, per_minute, g, 60), steps(8, 0, 0, 120)])
        return [c.exertion for c in contexts(moved, 8)]

    walk, run = exertion(110, 0.25), exertion(170, 1.0)
    assert 0 < walk[10] < walk[59] < run[59] <= 1
    assert run[179] < run[59] / 3 < run[90]


def test_context_has_the_heads_angles_and_a_fresh_speed_and_is_unknown_in_a_gap():
    moved = steps(50, 110, 0.25)
    moved[:, 450:] = np.nan
    head = rigs.one_stream("orientation", 50, np.outer([30, -10, 5], np.ones(600)))
    gps = rigs.one_stream("position", 1, np.outer([51.5, -0.1, 1.4, 90], np.ones(8)))
    found = contexts(moved, 50, head, gps)
    assert (found[6].yaw_deg, found[6].pitch_deg, found[6].roll_deg, found[6].speed_mps) == (30, -10, 5, 1.4)
    assert (found[-1].state, found[-1].speed_mps, found[-1].reason) == (None, None, "gap")


def test_an_accelerometer_too_slow_for_steps_says_so():
    assert contexts(steps(1, 0, 0), 1)[-1].reason == "rate_too_low"
