"""Independent jobs on the workers."""

import itertools
import os

import pytest

from benchmarks.cluster import counted_traffic
from distributions.deadline import deadline
from tests.cluster import tasks
from wbda_sto import ModelError
from wbda_sto.builtin import capacity, farmer
from wbda_sto.engine.dispatch import parallel_map
from wbda_sto.engine.prepared import Prepared
from wbda_sto.engine.scenarios.backend import Resources


def test_jobs_run_on_all_workers_and_return_in_order(client):
    jobs = [(i, 0.3 if i == 0 else 0.03) for i in range(12)]
    assert list(parallel_map(tasks.square, Prepared(farmer(), Resources(client=client)), [(2,)])) == [4]
    numbers, pids, layouts, problems, resources = zip(
        *parallel_map(tasks.describe, Prepared(farmer(), Resources(client=client, memory_limit=1e8)), jobs),
        strict=True,
    )
    assert numbers == tuple(range(12))
    assert len(set(pids) - {os.getpid()}) == len(set(zip(pids, layouts, strict=True))) == 2
    assert set(problems) == {"farmer"}
    assert set(resources) == {Resources(threads=1, memory_limit=1e8)}


def test_a_problem_is_shipped_once_to_each_worker(client):
    problem, sent = capacity(), []
    for count in (1, 20):
        with counted_traffic(client) as traffic:
            list(
                parallel_map(
                    tasks.describe,
                    Prepared(problem, Resources(client=client)),
                    [(i, 0) for i in range(count)],
                )
            )
        sent.append(traffic[0])
    assert sent[1] < 3 * sent[0]


def test_few_jobs_are_drawn_ahead_and_stopping_frees_the_workers(client):
    numbers = itertools.count()
    squares = parallel_map(
        tasks.square, Prepared(farmer(), Resources(client=client)), ((i,) for i in numbers)
    )
    assert list(itertools.islice(squares, 30)) == [i**2 for i in range(30)]
    assert next(numbers) < 40
    squares.close()
    assert tasks.eventually(lambda: not any(client.run(tasks.held).values()))


def test_jobs_keep_to_the_deadline_of_the_client(client):
    with deadline(1000):
        (left,) = parallel_map(tasks.seconds_left, Prepared(farmer(), Resources(client=client)), [()])
    assert 0 < left < 1000


def test_no_jobs(client):
    assert list(parallel_map(tasks.square, Prepared(farmer(), Resources(client=client)), [])) == []


def test_an_error_arrives_as_itself_and_in_its_turn(client):
    squares = parallel_map(
        tasks.square, Prepared(farmer(), Resources(client=client)), [(1,), (2,), (-3,), (4,)]
    )
    assert [next(squares), next(squares)] == [1, 4]
    with pytest.raises(ModelError) as caught:
        next(squares)
    assert str(caught.value) == "-3 is negative"


def test_an_error_that_cannot_be_pickled_keeps_its_text(client):
    with pytest.raises(RuntimeError, match=r"ValueError.*with a lock"):
        list(parallel_map(tasks.raise_unpicklable, Prepared(farmer(), Resources(client=client)), [()]))
