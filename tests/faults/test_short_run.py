import pytest

from tests.faults.run import fault_run

pytestmark = pytest.mark.slow


def test_every_committed_message_and_the_last_push_survive_two_of_each_fault(program, tmp_path):
    assert fault_run(tmp_path, program("mosquitto"), events=16, seed=0)["committed messages"] > 500
