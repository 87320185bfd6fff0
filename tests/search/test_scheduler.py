"""The scheduler, with made-up heuristics and no model."""

import json
from collections import Counter
from dataclasses import dataclass

import pytest

from qubo_anneal._runtime.checkpoint import Fields
from qubo_anneal._search.scheduler import Scheduler, reward


@dataclass
class Arm:
    name: str
    effort: float = 1.0
    gain: float = 0.0
    share: float = 1.0
    opening: int = 1

    def urgency(self):
        return 1.0


def play(scheduler, arms, budget):
    """Return the share of the effort that each arm gets."""
    spent = Counter()
    while spent.total() < budget:
        arm = scheduler.choose(arms)
        scheduler.record(arm.name, arm.effort, arm.gain)
        spent[arm.name] += arm.effort
    return {name: effort / spent.total() for name, effort in spent.items()}


def test_without_gains_effort_follows_the_claims_whatever_a_turn_costs():
    shares = play(Scheduler(), [Arm("long", effort=20), Arm("short", share=3)], 4000)
    assert shares == pytest.approx({"long": 0.25, "short": 0.75}, abs=0.02)


def test_the_one_that_gains_gets_six_parts_in_seven():
    assert play(Scheduler(), [Arm("idle"), Arm("paying", gain=0.5)], 1000)["paying"] == pytest.approx(
        6 / 7, abs=0.02
    )


def test_a_gain_counts_for_its_effort():
    shares = play(Scheduler(), [Arm("dear", effort=10, gain=0.5), Arm("cheap", gain=0.5)], 4000)
    assert shares["cheap"] > 0.7


def test_it_turns_to_another_when_the_first_stops_paying():
    scheduler = Scheduler()
    play(scheduler, [Arm("early", gain=0.5), Arm("late")], 200)
    assert play(scheduler, [Arm("early"), Arm("late", gain=0.5)], 400)["late"] > 0.75


def test_openings_come_first_and_in_order():
    scheduler, arms, order = Scheduler(), [Arm("a", opening=2, share=1e-3), Arm("b"), Arm("c")], ""
    for _ in range(4):
        order += (arm := scheduler.choose(arms)).name
        scheduler.record(arm.name, 1, 0)
    assert order == "aabc"


def test_a_restored_scheduler_chooses_as_the_original():
    arms, first, second = [Arm("a", 3, 0.2), Arm("b", 1, 0.01), Arm("c", 7)], Scheduler(), Scheduler()
    play(first, arms, 100)
    second.restore(Fields.unsaved(json.loads(json.dumps(first.save()))), 1000)
    assert play(second, arms, 100) == play(first, arms, 100)


@pytest.mark.parametrize("scale", [1e-9, 1, 1e9])
def test_the_reward_ignores_units_and_grows_with_the_gain(scale):
    scores = [reward((0, -scale), (0, -scale * (1 + gain))) for gain in (0, 1e-7, 1e-3, 0.1)]
    assert scores == pytest.approx([0, 0, 0.4, 0.79], abs=0.01)
    assert reward((2, 0), (0, 9)) > reward((2, 0), (0.5, 9)) > reward((2, 0), (1.9, -9)) == 0
