import pytest


@pytest.fixture(scope="module")
def dask_cluster():
    """A real scheduler and two worker processes, on loopback."""
    from distributed import Client, LocalCluster

    options = dict(host="127.0.0.1", dashboard_address=None, n_workers=2, threads_per_worker=2)
    with LocalCluster(**options) as cluster, Client(cluster.scheduler_address) as client:
        yield client
