import contextlib

import numpy as np
import pytest

import sgpd


@pytest.fixture(scope="session")
def cluster():
    with sgpd.Cluster.local(6) as cluster:
        yield cluster


@pytest.fixture
def rng():
    return np.random.default_rng(7)


@pytest.fixture
def start():
    """Starts `count` workers with the given settings, and returns their addresses."""
    with contextlib.ExitStack() as stack:

        def start(count=1, **settings):
            workers = [sgpd.Worker(threads=1, drain_timeout=0, **settings) for _ in range(count)]
            return [stack.enter_context(worker).address for worker in workers]

        yield start
