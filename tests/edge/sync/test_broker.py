import pytest

from cogrig.core.errors import CogrigError
from cogrig.sync.broker import Broker, parse_broker
from cogrig.sync.topics import check_node_id


@pytest.mark.parametrize(
    ("url", "broker"),
    [
        ("localhost", Broker("localhost", 1883)),
        ("127.0.0.1:1999", Broker("127.0.0.1", 1999)),
        ("tcp://[::1]:2/", Broker("::1", 2)),
        ("mqtts://ann:p%40ss@localhost", Broker("localhost", 8883, True, "ann", "p@ss")),
    ],
)
def test_urls(url, broker):
    assert parse_broker(url) == broker


@pytest.mark.parametrize(
    "url", ["", "http://a:secret@localhost", "a:secret@localhost:99999", "a:secret@localhost/x"]
)
def test_a_bad_url_is_refused_without_repeating_its_password(url):
    with pytest.raises(CogrigError, match="Write it as in") as error:
        parse_broker(url)
    assert "secret" not in str(error.value)


def test_a_broker_never_prints_its_password():
    broker = parse_broker("ann:secret@localhost")
    assert "secret" not in f"{broker} {broker!r}"


@pytest.mark.parametrize("node", ["", "a/b", "+", "#", "..", "a b", "a\n", "$SYS", "x" * 65])
def test_a_node_id_cannot_reach_other_topics_or_folders(node):
    with pytest.raises(CogrigError, match="cannot be a node id"):
        check_node_id(node)
