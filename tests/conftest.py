import os
import signal
from pathlib import Path

import numpy as np
import pytest
from hypothesis import settings

from wbda_sto.engine.kernels.lanes import allocate
from wbda_sto.runtime.machine import available_threads

SMPS = Path(__file__).parents[2] / "shared" / "smps"

# The first example may compile kernels, so no deadline can hold.
settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


def pytest_configure():
    """For the workers, of which each core has one. Idle BLAS threads would spin on the others' cores."""
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")


@pytest.hookimpl(optionalhook=True)
def pytest_xdist_auto_num_workers():
    """`-n auto` would count the host's cores, and not a container's."""
    return None if "PYTEST_XDIST_AUTO_NUM_WORKERS" in os.environ else available_threads()


@pytest.fixture(scope="session", autouse=True)
def ctrl_c():
    """A shell starts a background job with Ctrl-C ignored, and several tests send one."""
    signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.fixture(scope="session", autouse=True)
def spoilt_memory():
    """Fresh memory often holds zeros, which would hide a kernel that reads before it has written."""

    def spoilt(*shape, zeroed=True):
        array = allocate(*shape)
        if not zeroed:
            array.fill(np.nan)
        return array

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("wbda_sto.engine.scenarios.blocks.allocate", spoilt)
        yield


@pytest.fixture(scope="session")
def smps():
    """The folder of public test problems, which is not part of the project."""
    if not SMPS.is_dir():
        pytest.skip("the public SMPS problems are not in ../shared/smps")
    return SMPS
