"""Kills, a full disk and a cluster that loses a worker."""

import json
import os
import signal
import subprocess
import sys
import time

import pytest

import faultloc
from conftest import FAULTLOC, ROOT, run, write_yaml
from helpers import assert_same_arrays

EARLIER = (ROOT / "tests" / "format-1" / "dataset.h5").read_bytes()


def wait_for(condition, seconds=90):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    folder = tmp_path_factory.mktemp("long")
    keys = {
        "faults": {"count": 400},
        "operating_points": {"count": 16, "load_spread_percent": 5},
        "conditions": {"n": {"noise": "tve"}},
    }
    scenario = write_yaml(folder / "study.yaml", **keys)
    return scenario, faultloc.simulate_dataset(scenario, folder / "whole.h5")


@pytest.mark.skipif(os.name != "posix", reason="sends POSIX signals")
def test_a_run_resumes_after_ctrl_c_and_after_a_kill(study, tmp_path):
    (scenario, whole), output, progress = study, tmp_path / "out.h5", tmp_path / "out.h5.progress"
    output.write_bytes(EARLIER)
    done = 0
    for stop in (signal.SIGINT, signal.SIGKILL):
        command = [*FAULTLOC, "simulate", scenario, "-o", output, "--chunk-size", "10"]
        with subprocess.Popen(
            command,
            stderr=subprocess.PIPE,
            text=True,
            preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
        ) as process:
            wait_for(
                lambda done=done: (
                    progress.exists() and json.loads(progress.read_text())["done"] > done
                )
            )
            process.send_signal(stop)
            assert "Traceback" not in process.communicate()[1]
        done = json.loads(progress.read_text())["done"]
        assert 0 < done < 400
        assert output.read_bytes() == EARLIER
        with pytest.raises(faultloc.InputError, match="did not finish"):
            faultloc.Dataset(tmp_path / "out.h5.partial")
    assert f"after {done} events" in run("simulate", scenario, "-o", output).stderr
    assert_same_arrays(output, whole)
    assert [path.name for path in tmp_path.glob("out*")] == ["out.h5"]


def test_no_room_gives_a_message_and_keeps_the_earlier_file(study, tmp_path):
    resource = pytest.importorskip("resource")
    (tmp_path / "out.h5").write_bytes(EARLIER)
    limit = (resource.RLIMIT_FSIZE, (200_000, 200_000))
    result = run(
        "simulate",
        study[0],
        "-o",
        tmp_path / "out.h5",
        preexec_fn=lambda: resource.setrlimit(*limit),
    )
    assert (result.returncode, "cannot be written" in result.stderr) == (2, True)
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [EARLIER]


def test_a_cluster_finishes_although_a_worker_is_killed(study, tmp_path):
    distributed = pytest.importorskip("distributed")
    shared = [
        "--host",
        "127.0.0.1",
        "--no-dashboard",
        "--dashboard-address",
        "127.0.0.1:0",
        "--scheduler-file",
        tmp_path / "scheduler.json",
    ]
    processes = []

    def start(*words, **options):
        processes.append(subprocess.Popen([*map(str, words)], stderr=subprocess.DEVNULL, **options))
        return processes[-1]

    try:
        start(sys.executable, "-m", "dask", "scheduler", "--port", "0", *shared)
        workers = []
        for name in "ab":
            (tmp_path / name).mkdir()
            workers.append(
                start(
                    sys.executable,
                    "-m",
                    "dask",
                    "worker",
                    "--no-nanny",
                    "--nthreads",
                    "1",
                    *shared,
                    cwd=tmp_path / name,
                )
            )
        with distributed.Client(scheduler_file=str(tmp_path / "scheduler.json")) as client:
            client.wait_for_workers(2, timeout=90)
            job = start(
                *FAULTLOC,
                "simulate",
                study[0],
                "-o",
                tmp_path / "out.h5",
                "--scheduler",
                client.scheduler.address,
            )
            wait_for((tmp_path / "out.h5.progress").exists)
            assert job.poll() is None
            workers[0].kill()
            assert job.wait(120) == 0
    finally:
        for process in processes:
            process.kill()
            process.wait()
    assert_same_arrays(tmp_path / "out.h5", study[1])
