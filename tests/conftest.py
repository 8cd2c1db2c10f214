from pathlib import Path

import pytest
from hypothesis import settings

SMPS = Path(__file__).parents[2] / "shared" / "smps"

# The first example may compile kernels, so no deadline can hold.
settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def smps():
    """The folder of public test problems, which is not part of the project."""
    if not SMPS.is_dir():
        pytest.skip("the public SMPS problems are not in ../shared/smps")
    return SMPS
