from itertools import pairwise

from hypothesis import given, settings
from hypothesis import strategies as st

from cogrig.sync.ranges import Ranges

SPANS = st.lists(st.tuples(st.integers(0, 30), st.integers(0, 30)), max_size=6)


def numbers(spans):
    return {n for start, end in spans for n in range(start, end)}


@settings(max_examples=300)
@given(SPANS, SPANS, st.integers(0, 30))
def test_ranges_behave_as_pythons_sets_do(a, b, count):
    ranges, plain = Ranges(a), numbers(a)
    for ours, theirs in (
        (ranges | b, plain | numbers(b)),
        (ranges - b, plain - numbers(b)),
        (ranges & b, plain & numbers(b)),
        (ranges.first(count), set(sorted(plain)[:count])),
    ):
        assert (numbers(ours), ours.count, bool(ours)) == (theirs, len(theirs), bool(theirs))
        assert {n for n in range(31) if n in ours} == theirs
        assert all(x < y for x, y in pairwise(edge for span in ours for edge in span))
