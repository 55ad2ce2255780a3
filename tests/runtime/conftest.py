import pytest
from distributed import Client, LocalCluster


@pytest.fixture
def client():
    settings = {
        "n_workers": 2,
        "threads_per_worker": 1,
        "host": "127.0.0.1",
        "dashboard_address": None,
    }
    scheduler = {"dashboard_address": "127.0.0.1:0"}
    with LocalCluster(**settings, scheduler_kwargs=scheduler) as cluster, Client(cluster) as client:
        yield client
