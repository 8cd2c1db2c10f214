"""Tasks and jobs that the tests send to workers."""

import gc
import os
import threading
import time
from dataclasses import dataclass

from distributed import Worker

from distributions.deadline import time_left
from wbda_sto import ModelError
from wbda_sto.engine.scenarios.partition import Partition


def eventually(condition, seconds=20):
    deadline = time.monotonic() + seconds
    while not (met := condition()) and time.monotonic() < deadline:
        time.sleep(0.05)
    return met


@dataclass
class Listed:
    items: list

    def merge(self, other):
        return Listed(self.items + other.items)


def spans(share):
    return Listed([(share.start, share.start + share.count)])


def nodes(share):
    return Listed(share.by_node(share.blocks.random).tolist())


def grow(share, digit, fail=False):
    """Leaves a state that depends on every call so far, and on their order."""
    share.blocks.report[:] = 10 * share.blocks.report + digit
    if fail:
        raise ValueError("after the change")
    return Listed(share.by_node(share.blocks.report)[:, 0].tolist())


def pause(share, seconds):
    time.sleep(seconds)
    return Listed([])


def held():
    """The shares and the threads of ours in this process."""
    shares = sum(type(thing) is Partition for thing in gc.get_objects())
    return shares + sum(thread.name.startswith("wbda-sto") for thread in threading.enumerate())


def describe(prepared, number, seconds):
    time.sleep(seconds)
    return number, os.getpid(), id(prepared.layout), prepared.problem.name, prepared.resources


def seconds_left(_):
    return time_left()


def square(_, number):
    if number < 0:
        raise ModelError(f"{number} is negative")
    return number**2


def die_once(_, number, marker):
    if number == 3 and not marker.exists():
        marker.touch()
        os._exit(1)
    return number


def raise_unpicklable(_):
    raise ValueError("with a lock", threading.Lock())


def hang_up(*_):
    """Cut the links to the workers in this process, as a fault in the network would."""
    for worker in Worker._instances:
        for comm, operation in list(worker._comms.items()):
            if operation == "wbda_sto":
                worker.loop.add_callback(comm.abort)
                # Or a quick task's reply could get out before the cut.
                worker.loop.add_callback((cut := threading.Event()).set)
                cut.wait(10)
