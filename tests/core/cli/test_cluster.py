import os
import socket
import sys

import numpy as np
import psutil
import pytest

import s3ttv
from s3ttv._cli import cluster

distributed = pytest.importorskip("distributed", reason="dask.distributed is not installed")


def local_cluster(workers, **details):
    loopback = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "protocol": "tcp"}
    return distributed.LocalCluster(n_workers=workers, threads_per_worker=1, **loopback, **details)


def test_cluster_gives_one_machines_result_though_a_worker_is_killed(scene, cli, tmp_path):
    class KillOnce(distributed.WorkerPlugin):
        """The first worker to start its second tile dies with it."""

        started = 0

        def transition(self, key, start, finish, **details):
            self.started += finish == "executing"
            if self.started == 2:
                try:
                    (tmp_path / "killed").mkdir()
                except FileExistsError:
                    return
                psutil.Process().kill()

    np.save("in.npy", s3ttv.simulate(s3ttv.demo_scene(shape=(120, 160, 48)).cube))
    assert cli("denoise in.npy here.npy --max-memory 16").status == 0
    with local_cluster(2) as workers, distributed.Client(workers, set_as_default=False) as client:
        client.register_plugin(KillOnce())
        pids = set(client.run(os.getpid).values())
        result = cli("denoise in.npy there.npy --max-memory 16 --scheduler", workers.scheduler_address)
        assert sum(map(psutil.pid_exists, pids)) == 1
    assert result.status == 0
    np.testing.assert_array_equal(np.load("there.npy"), np.load("here.npy"))


def test_cluster_that_goes_away_during_the_run(scene, cli):
    class Shutdown(distributed.SchedulerPlugin):
        def update_graph(self, scheduler, **details):
            scheduler.loop.add_callback(scheduler.close)

    import dask

    impatient = dask.config.set({"distributed.comm.timeouts.connect": "3s"})  # For closing what is left.
    with impatient, local_cluster(1, processes=False) as workers:
        workers.scheduler.add_plugin(Shutdown())
        result = cli("denoise in.tif out.tif --scheduler", workers.scheduler_address)
    assert result.status == 1
    assert "was lost" in result.err
    assert os.listdir() == ["in.tif"]


def test_nobody_at_the_address(scene, cli, monkeypatch):
    monkeypatch.setattr(cluster, "CONNECT_SECONDS", 0.2)
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        result = cli(f"denoise in.tif out.tif --scheduler tcp://127.0.0.1:{deaf.getsockname()[1]}")
    assert result.status == 1
    assert "No dask scheduler answers" in result.err
    assert os.listdir() == ["in.tif"]


@pytest.mark.parametrize(("workers", "message"), [(0, "no workers"), (1, "does not have s3ttv 99")])
def test_cluster_that_cannot_do_the_work(scene, cli, monkeypatch, workers, message):
    monkeypatch.setattr(cluster, "WORKER_SECONDS", 0.2)
    monkeypatch.setattr(cluster, "__version__", "99")
    with local_cluster(workers, processes=False) as unfit:
        assert message in cli("denoise in.tif out.tif --scheduler", unfit.scheduler_address).err


def test_without_dask(scene, cli, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    assert "needs dask" in cli("denoise in.tif out.tif --scheduler tcp://127.0.0.1:0").err
