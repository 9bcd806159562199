"""Forked workers keep the order, and neither side can block the other."""

import os

import pytest

from arcane_cli.runtime.workers import start_workers

pytestmark = pytest.mark.filterwarnings("ignore:.*fork")


def test_messages_larger_than_any_buffer_pass_both_ways():
    items = [bytes([i]) * (1 if i % 3 else 5 << 20) for i in range(65, 85)]
    with start_workers(2, bytes.lower) as workers:
        assert list(workers.map(bytes.lower, items)) == [(item, item.lower()) for item in items]


def test_an_error_comes_in_its_turn():
    with start_workers(3, int) as workers:
        results = workers.map(int, ["1", "2", "first", "second"])
        assert [next(results), next(results)] == [("1", 1), ("2", 2)]
        with pytest.raises(ValueError, match="first"):
            next(results)


def test_all_workers_work_and_none_is_left():
    def whose(_):
        return os.getpid()

    with start_workers(3, whose) as workers:
        seen = {worker for _, worker in workers.map(whose, range(300))}
    assert len(seen - {os.getpid()}) == 3
    for worker in seen:
        with pytest.raises(ProcessLookupError):
            os.kill(worker, 0)
