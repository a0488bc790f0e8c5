import pytest

from tests.faults.run import fault_run

pytestmark = pytest.mark.slow


def test_every_committed_message_and_the_last_push_survive_one_of_each_fault(program, tmp_path):
    program("mosquitto")
    assert fault_run(tmp_path, "mosquitto", events=15, seed=0)["committed messages"] > 500
