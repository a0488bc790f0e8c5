"""What the host checks for a node of the first release, which knows no tokens and no message's wearer."""

import time

import pytest

from cogrig.sync.protocol import Finish, Forget, Holding, Offer, Outcome
from cogrig_host.fleet import commands, wearer_messages


def next_number(host, done, since, wearer="ann"):
    holding = Holding("run", 1, "sensors", wearer, 0.0, 0.0, 0, 0, [], [])
    fields = {"turn": "", "store": "s", "run": "run", "uptime": 0.0, "host_key": "key", "identity": "card"}
    offer = Offer(**fields, done=Outcome(done), holdings=[holding])
    due = commands.advance(host.store, "rig", offer, "key", since)
    commands.catch_up(host.store, "rig", offer)
    return due and due[1]


def test_what_a_restored_host_still_has_queued_goes_only_if_the_node_has_not_had_it(host):
    obeyed, _ = (commands.give(host, "rig", order) for order in (Forget("ann"), Finish()))
    assert next_number(host, done=1, since=time.time() + 1) == 2
    assert commands.result(host, obeyed)[:2] == ("refused", "restored")
    assert host.store.commands.queued_kinds() == {"rig": ["finish"]}


@pytest.mark.parametrize("heard_first", [True, False])
def test_a_new_order_goes_however_far_the_node_is_ahead(host, heard_first):
    if heard_first:
        next_number(host, done=7, since=0)
    commands.give(host, "rig", Forget("ann"))
    assert next_number(host, done=7, since=time.time() + 1 if heard_first else 0) == 8


def test_a_message_is_refused_if_another_wears_the_rig(host):
    command, _ = wearer_messages.say(host, "rig", "Hello.", wearer="ann")
    assert (next_number(host, 0, 0), next_number(host, 0, 0, wearer="bob")) == (1, None)
    assert commands.result(host, command).reason == "other_wearer"
