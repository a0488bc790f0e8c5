"""The headline figures beside the release's and the targets. It takes about 12 minutes on two idle cores."""

import operator
import sys
import time
import traceback
from typing import NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits

from cogrig.cli.decision_cost import decision_times, typical
from tests.benchmarks import endurance, peers, rig, speed
from tests.benchmarks.live_nodes import RIGS, prepare, work_folder
from tests.rigs import Arrays

CASES = ["speed", *RIGS, "held", "memory"]
_FLAT_MIB = 1.0
_SMALL_QUOTA_MB = 10
"""A short run then prunes, as a long one does."""
_TESTS = {"at most": operator.le, "at least": operator.ge, "under": operator.lt}


class Row(NamedTuple):
    name: str
    release: str
    now: str
    target: str
    met: bool | None
    """None if this run cannot tell."""

    def __str__(self):
        met = {True: "yes", False: "NO", None: "not shown"}[self.met]
        return f"| {self.name} | {self.release} | {self.now} | {self.target} | {met} |"


def row(name, form, release, now, test, target):
    """`release` and `target` may be None."""
    release_text, target_text = (
        "not run" if each is None else form.format(each) for each in (release, target)
    )
    met = None if target is None else bool(_TESTS[test](now, target))
    target_text = "under the release" if test == "under" else f"{test} {target_text}"
    return Row(name, release_text, form.format(now), target_text, met)


def cost_rows(found):
    rig.print_costs(found)

    def both(name, case, field):
        return (getattr(found.get((build, name, case)), field, None) for build in ("release", "current"))

    names = [name for name in RIGS if ("current", name, "still") in found]
    for name, case, target in (("full", "still", 3), ("full", "walking", 4), ("default", "walking", 2)):
        if name in names:
            title = f"{name.title()} rig, {case}: share of a core"
            yield row(title, "{:.1f} %", *both(name, case, "percent"), "at most", target)
    for name in names:
        title = f"{name.title()} rig, walking"
        yield row(f"{title}: peak memory", "{:.1f} MiB", *both(name, "walking", "mebibytes"), "at most", 80)
        for text, form, field in (
            ("wake-ups", "{:.0f} a second", "wake_ups"),
            ("written", "{:.0f} MB an hour", "megabytes"),
        ):
            release, now = both(name, "walking", field)
            yield row(f"{title}: {text}", form, release, now, "under", release)


def held_rows(result):
    rig.print_held("current", result)
    name = f"Held to a tenth of a core, walking: sample to broker, p99 of {result.readings} readings"
    latency = row(name, "{:.0f} ms", None, result.p99_ms, "at most", 100)
    yield latency if result.readings >= 1000 else latency._replace(met=None)
    yield row("The same: `workload` readings shed or missing", "{}", None, result.shed, "at most", 0)


def memory_rows(growth):
    is_flat = bool(growth.mebibytes <= _FLAT_MIB)
    met = None if is_flat and growth.hours < endurance.WEEK_H else is_flat
    yield Row("Memory, flat out", "not run", str(growth), f"at most {_FLAT_MIB:+.1f} MiB in a week", met)


def speed_rows(folder, builds):
    rest, task = (speed.at_250_hz(path, 8) for path in (speed.REST, speed.TASK))
    with threadpool_limits(1):
        sides = peers.pyriemann(rest[1], task[1]), peers.brainflow(task[1])
        times = speed.in_turns(lambda: decision_times(Arrays(task), Arrays(rest)), *sides)
    assert len(times[0]) > 400 * speed.ROUNDS, "Most ticks must give a state."
    ours, *theirs = map(typical, times)
    print("A decision takes {:.0f} us; in pyRiemann {:.0f}, in BrainFlow {:.0f}.".format(ours, *theirs))
    name = "A decision on 8 channels, against the faster of pyRiemann and BrainFlow"
    yield row(name, "{:.1f} times", None, min(theirs) / ours, "at least", 10)
    path = speed.walk(folder)
    now, *then = np.max(
        [[speed.replay_speed(each.version, path) for each in builds] for _ in range(3)], axis=0
    )
    release, target = (then[0], 2.5 * then[0]) if then else (None, None)
    name = "Replay of a walk, to be 2.5 times the release's speed"
    yield row(name, "{:.0f} times real time", release, now, "at least", target)


def main():
    given = rig.parse_arguments(__doc__, CASES, hours=(2, "simulated, for the growth of memory"))
    began, rows, failed = time.monotonic(), [], []
    print(rig.EMULATED, flush=True)
    with work_folder(given.folder) as folder:
        builds = prepare(folder, not given.no_release)
        rigs = [each for each in RIGS if each in given.cases]
        parts = {
            "speed": lambda: speed_rows(folder, builds),
            "rigs": lambda: cost_rows(rig.costs(folder, builds, rigs, given.seconds)),
            "held": lambda: held_rows(rig.held(folder, builds[0], given.readings, given.nodes)),
            "memory": lambda: memory_rows(endurance.growth(folder, builds[0], given.hours, _SMALL_QUOTA_MB)),
        }
        for name, measure in parts.items():
            if name in given.cases or (name == "rigs" and rigs):
                print(
                    f"\n{(time.monotonic() - began) / 60:.1f} min: measuring {name}",
                    file=sys.stderr,
                    flush=True,
                )
                try:
                    rows += measure()
                except Exception:  # noqa: BLE001 (the other parts' figures have taken minutes)
                    traceback.print_exc()
                    failed.append(name)
    print("\n| In one run | Release | Now | Target | Met |\n|---|---|---|---|---|", *rows, sep="\n")
    print(f"\nIt took {(time.monotonic() - began) / 60:.1f} min.")
    if failed:
        sys.exit(f"These parts failed: {', '.join(failed)}.")


if __name__ == "__main__":
    main()
