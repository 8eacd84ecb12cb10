"""Work on a real Dask cluster, on this machine's loopback interface."""

import os
import time
from concurrent.futures import ThreadPoolExecutor
from importlib.util import find_spec

import joblib
import pandas as pd
import pytest
from click.testing import CliRunner

import fsc
from fsc._cli.main import cli


@pytest.fixture(scope="module")
def client(missing, tmp_path_factory):
    if find_spec("distributed") is None:
        missing("needs Dask: install the extra [dask]")
    from distributed import Client, LocalCluster

    settings = {"n_workers": 2, "threads_per_worker": 1, "host": "127.0.0.1"}
    folder = str(tmp_path_factory.mktemp("dask"))
    with (
        LocalCluster(
            **settings, dashboard_address="127.0.0.1:0", local_directory=folder
        ) as cluster,
        Client(cluster) as client,
    ):
        yield client


def tasks_seen(client):
    return client.run_on_scheduler(lambda dask_scheduler: dask_scheduler.n_tasks)


def test_a_selection_on_a_scheduler_is_the_serial_one(client, paper_log, tmp_path):
    paper_log.to_csv(tmp_path / "log.csv", index=False)
    line = ["fit", str(tmp_path / "log.csv"), "--failures=x1+x2+x4", "--select", "--format=csv"]
    before = tasks_seen(client)
    serial, spread = (
        CliRunner().invoke(cli, line + more, catch_exceptions=False)
        for more in ([], ["--scheduler", client.scheduler.address])
    )
    assert spread.stdout == serial.stdout != ""
    assert tasks_seen(client) > before


def test_portfolio_risk_survives_the_loss_of_a_busy_worker(client):
    model, contract = fsc.paper_model(), fsc.Contract(5)
    machines = fsc.tariff(model, contract).iloc[:, :5]

    def risk(n_jobs):
        return fsc.portfolio_risk(model, contract, machines, paths=40_000, n_jobs=n_jobs)

    def end_a_busy_worker():
        for _ in range(2000):
            if busy := [worker for worker, tasks in client.processing().items() if tasks]:
                pid = client.run(os.getpid, workers=busy[:1])[busy[0]]
                os.kill(pid, 9)
                return pid
            time.sleep(0.01)
        raise AssertionError("No task reached the cluster.")

    with ThreadPoolExecutor() as pool, joblib.parallel_config(backend="dask"):
        lost = pool.submit(end_a_busy_worker)
        spread = risk(-1)
    client.wait_for_workers(2)
    assert lost.result() not in client.run(os.getpid).values()
    pd.testing.assert_frame_equal(spread, risk(1), check_exact=True)


@pytest.mark.parametrize("when", ["before", "during"])
def test_a_cluster_without_workers_ends_the_command(when, missing, monkeypatch, tmp_path):
    if find_spec("distributed") is None:
        missing("needs Dask: install the extra [dask]")
    from distributed import LocalCluster

    monkeypatch.setattr("fsc._work._WAIT_FOR_WORKERS", 1)
    with LocalCluster(
        n_workers=int(when == "during"),
        processes=False,
        protocol="tcp",
        host="127.0.0.1",
        dashboard_address="127.0.0.1:0",
        local_directory=str(tmp_path),
    ) as cluster:

        def lose_the_worker(*_, **__):
            cluster.scale(0)
            for _ in range(6000):
                time.sleep(0.01)

        monkeypatch.setattr(fsc, "quote", lose_the_worker)
        line = ["quote", "paper", "--duration=1", "--scheduler", cluster.scheduler_address]
        result = CliRunner().invoke(cli, line, catch_exceptions=False)
    assert result.exit_code == 2
    assert "has had no workers" in result.stderr
