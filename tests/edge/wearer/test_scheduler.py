import math

from hypothesis import given
from hypothesis import strategies as st

from cogrig.wearer.scheduler import MessageScheduler, WearerMessage
from cogrig.wearer.settings import MessageRule

SPEECH_S = 3


def receipts(load, *messages, seconds=700, voice=True):
    """Each message is (id, priority, arrival, expiry). `load` gives the score at a time."""
    scheduler, ends = MessageScheduler(MessageRule()), math.inf
    for t in range(1, seconds):
        scheduler.load(t, load(t))
        for name, priority, arrival, expiry in messages:
            if arrival == t:
                scheduler.add(t, WearerMessage(name, "dispatch", "text", priority, t, t + expiry))
        if t >= ends:
            scheduler.spoken(t, scheduler.speaking, voice)
            ends = math.inf
        if scheduler.next(t, is_quiet=ends == math.inf):
            ends = t + SPEECH_S
    return [(r.t, r.id, r.state, r.reason) for r in scheduler.receipts]


def test_under_low_load_a_message_is_spoken_at_once():
    assert receipts(lambda t: 0.1, ("a", "low", 10, 60)) == [(13, "a", "delivered", None)]


def test_under_high_load_only_urgent_ones_are_spoken_and_the_rest_follow_one_at_a_time():
    messages = [
        ("low", "low", 10, 900),
        ("a", "normal", 11, 900),
        ("b", "normal", 12, 900),
        ("!", "urgent", 20, 9),
    ]
    assert receipts(lambda t: 0.9 if t <= 50 else 0.1, *messages) == [
        (10, "low", "held", "load_high"),
        (11, "a", "held", "load_high"),
        (12, "b", "held", "load_high"),
        (23, "!", "delivered", None),
        (56, "a", "delivered", None),
        (64, "b", "delivered", None),
        (72, "low", "delivered", None),
    ]


def test_a_dip_in_the_load_lets_nothing_through_but_the_longest_wait_does():
    told = receipts(lambda t: 0.1 if t % 10 < 2 else 0.9, ("a", "normal", 5, 900), ("b", "low", 5, 900))
    assert told[2:] == [(5 + 120 + 3, "a", "delivered", None), (5 + 600 + 3, "b", "delivered", None)]


def test_an_unknown_load_holds_a_message_for_20_s_and_an_old_low_does_not_count():
    assert receipts(lambda t: 0.1 if t < 10 else None, ("a", "low", 30, 900)) == [
        (30, "a", "held", "load_unknown"),
        (53, "a", "delivered", None),
    ]


def test_a_message_that_expires_is_never_spoken():
    assert receipts(lambda t: 0.9 if t < 90 else 0.1, ("a", "normal", 10, 30), ("!", "urgent", 20, 0)) == [
        (10, "a", "held", "load_high"),
        (20, "!", "expired", None),
        (40, "a", "expired", "load_high"),
    ]


def test_an_urgent_message_cuts_in_and_the_other_is_spoken_again():
    assert receipts(lambda t: 0.1, ("a", "normal", 10, 60), ("!", "urgent", 11, 60)) == [
        (12, "a", "held", "waiting_its_turn"),
        (14, "!", "delivered", None),
        (22, "a", "delivered", None),
    ]


def test_without_a_voice_nothing_is_called_delivered():
    assert receipts(lambda t: 0.1, ("!", "urgent", 10, 60), voice=False)[1:] == [
        (70, "!", "expired", "no_voice")
    ]


def test_a_full_queue_still_takes_an_urgent_message():
    told = receipts(
        lambda t: 0.9, *((str(i), "low", 5, 900) for i in range(26)), ("!", "urgent", 6, 60), seconds=20
    )
    assert [each for each in told if each[2] != "held"] == [
        (5, "25", "refused", "queue_full"),
        (9, "!", "delivered", None),
    ]


@given(
    st.lists(st.sampled_from([None, 0.1, 0.9]), min_size=40, max_size=40),
    st.lists(
        st.tuples(st.sampled_from(["low", "normal", "urgent"]), st.integers(1, 99), st.integers(0, 2000)),
        max_size=8,
    ),
)
def test_every_message_ends_once_and_is_not_begun_after_its_expiry(loads, sent):
    told = receipts(
        lambda t: loads[t // 7 % 40], *((str(i), *each) for i, each in enumerate(sent)), seconds=900
    )
    for i, (_, arrival, expiry) in enumerate(sent):
        *held, (t, last) = [(t, state) for t, name, state, _ in told if name == str(i)]
        assert [state for _, state in held] in ([], ["held"])
        assert (last, t - SPEECH_S < arrival + expiry) == ("delivered", True) or (
            last,
            t >= arrival + expiry,
        ) == ("expired", True)
