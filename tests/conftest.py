import os

os.environ["MPLBACKEND"] = "agg"

import pytest
from threadpoolctl import threadpool_limits


@pytest.fixture(autouse=True, scope="session")
def one_thread():
    """The tests' programs are small, and threads only slow them."""
    import scipy.linalg  # noqa: F401

    with threadpool_limits(1):
        yield
