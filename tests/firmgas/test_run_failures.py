"""Checkpoints, workers and schedulers that fail, and requests that are too large."""

import json
import shutil
import sqlite3
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from itertools import count, repeat
from pathlib import Path
from threading import Event

import pytest

import firmgas
from coupling.solving import runner
from coupling.solving.runner import Runner, WorkersLost
from firmgas.runtime import checkpoint
from firmgas.runtime.options import StudySettings
from tests.firmgas.test_cli import call, messages
from tests.radial import radial_case

EXACT = firmgas.Enumeration(tolerance=0)
STORED = Path(__file__).parents[1] / "stored"


@pytest.fixture(scope="module")
def whole():
    return firmgas.assess(radial_case(), EXACT)


@pytest.fixture
def begun(tmp_path):
    """A checkpoint that holds a part of the work."""
    firmgas.assess(radial_case(), firmgas.Enumeration(max_states=2), checkpoint=tmp_path / "checkpoint")
    return tmp_path / "checkpoint"


def rows(path, query):
    with closing(sqlite3.connect(path)) as db:
        return db.execute(query).fetchall()


def hinder(patch, how):
    """SQLite's own errors, by means that also bind root."""
    connect = sqlite3.connect

    def hindered(path, **options):
        db = connect(f"file:{path}?mode={'ro' if how == 'read-only' else 'rw'}", uri=True, **options)
        if how == "full":
            db.execute("PRAGMA max_page_count = 1")
        return db

    patch.setattr(sqlite3, "connect", hindered)


@pytest.mark.parametrize("trouble", ["read-only", "full", "locked IMMEDIATE", "locked EXCLUSIVE"])
def test_a_checkpoint_in_trouble_says_how_to_resume(begun, whole, tmp_path, monkeypatch, caplog, trouble):
    how, _, lock = trouble.partition(" ")
    flags = ["--method", "enumeration", "--tolerance", 0, "--checkpoint", begun]
    with monkeypatch.context() as patch, closing(sqlite3.connect(begun)) as other:
        patch.setattr(checkpoint, "_WAIT_FOR_LOCK_S", 0)
        patch.setattr(checkpoint, "_COMMIT_EVERY_S", -1)
        hinder(patch, how)
        other.execute(f"BEGIN {lock}")
        (line,) = call("run", radial_case().save(tmp_path / "case"), *flags, code=2).stderr.splitlines()
    assert how in line and "to resume" in line and not caplog.records
    assert firmgas.assess(radial_case(), EXACT, checkpoint=begun) == whole


def test_a_checkpoint_that_fails_at_the_end_does_not_cost_the_result(begun, whole, monkeypatch, caplog):
    monkeypatch.setattr(checkpoint, "_COMMIT_EVERY_S", 1e9)
    monkeypatch.setattr(checkpoint, "_WAIT_FOR_LOCK_S", 0)
    with closing(sqlite3.connect(begun)) as other:
        before = rows(begun, "SELECT key FROM work")

        def lock(stage, done, total):
            if not other.in_transaction and rows(begun, "SELECT key FROM work") != before:
                other.execute("BEGIN IMMEDIATE")

        assert firmgas.assess(radial_case(), EXACT, checkpoint=begun, progress=lock) == whole
    (record,) = caplog.records
    assert "locked" in record.getMessage()


def test_a_finished_checkpoint_may_be_read_only(begun, whole, monkeypatch):
    firmgas.assess(radial_case(), EXACT, checkpoint=begun)
    hinder(monkeypatch, "read-only")
    assert firmgas.assess(radial_case(), EXACT, checkpoint=begun) == whole


def test_two_runs_can_share_a_checkpoint(tmp_path, monkeypatch):
    monkeypatch.setattr(checkpoint, "_WAIT_FOR_LOCK_S", 0)
    runs = [checkpoint.Checkpoint(tmp_path / "shared", radial_case()) for _ in range(2)]
    for number in range(6):
        runs[number % 2].put(str(number), b"work")
        assert runs[number % 2].get(str(number)) == b"work"
    for run in runs:
        run.close()
    assert rows(tmp_path / "shared", "SELECT count(*) FROM work") == [(6,)]


def test_a_damaged_checkpoint_is_named(begun):
    data = begun.read_bytes()
    begun.write_bytes(data[:8192] + bytes(len(data) - 8192))
    with pytest.raises(firmgas.RunError, match="start afresh"):
        firmgas.assess(radial_case(), EXACT, checkpoint=begun)


def test_a_checkpoint_records_the_versions_that_made_its_work(whole, tmp_path, monkeypatch):
    path = shutil.copy(STORED / "checkpoint-1.sqlite", tmp_path)
    ((stored,),) = rows(path, "SELECT max(rowid) FROM work")
    now = firmgas.__version__
    for key, version in enumerate([now, now, "99"]):
        monkeypatch.setattr(firmgas, "__version__", version)
        with closing(checkpoint.Checkpoint(path, radial_case())) as opened:
            opened.put(str(key), b"work")
    versions = whole.provenance["versions"]
    assert [(row, json.loads(text)) for row, text in rows(path, "SELECT * FROM versions")] == [
        (stored + 1, versions),
        (stored + 3, versions | {"firmgas": "99"}),
    ]


_KILLING = """
import multiprocessing, os, signal, firmgas, firmgas.cli
from firmgas.runtime.options import StudySettings

def die(shared, job):
    lock = multiprocessing.Lock()  # as Pyomo holds one
    os.kill(os.getpid(), signal.SIGKILL)

def assess(case, method, target, importance, **options):
    with StudySettings.of(options).study(case) as study:
        list(study.runner.map(die, None, [1, 2]))

firmgas.assess = assess
firmgas.cli.main()
"""


def test_a_killed_worker_ends_in_one_line(tmp_path):
    flags = ["run", "munoz-11", "--workers", "2", "--checkpoint", tmp_path / "kept"]
    done = subprocess.run([sys.executable, "-c", _KILLING, *flags], capture_output=True, text=True)
    (line,) = messages(done.stderr).splitlines()
    assert done.returncode == 2 and "was killed" in line and f"checkpoint {tmp_path / 'kept'}" in line


def test_without_a_checkpoint_one_is_suggested():
    with pytest.raises(firmgas.RunError, match="given a checkpoint"), StudySettings().study(radial_case()):
        raise WorkersLost("Gone. Wait")


def test_an_executor_that_shuts_down_is_not_waited_for(monkeypatch):
    monkeypatch.setattr(runner, "_CHECK_EVERY_S", 0.01)
    executor, release = ThreadPoolExecutor(1), Event()
    stopping = Runner(executor=executor, check=lambda: executor.shutdown(wait=False, cancel_futures=True))
    with pytest.raises(WorkersLost, match="cancelled"):
        list(stopping.map(lambda event, job: event.wait(60), release, [1, 2, 3]))
    release.set()


def test_a_jobs_own_error_is_not_taken_for_a_lost_worker():
    with ThreadPoolExecutor(1) as executor, pytest.raises(ZeroDivisionError):
        list(Runner(executor=executor).map(divmod, 1, [0]))


_SCHEDULER = """
import asyncio, os, signal, time
from distributed import Scheduler

async def serve(here="127.0.0.1"):
    async with Scheduler(host=here, port=0, dashboard=False, dashboard_address=here + ":0") as scheduler:
        print(scheduler.address, flush=True)
        while not scheduler.tasks:
            await asyncio.sleep(0.01)
        {stop}

asyncio.run(serve())
"""


@pytest.mark.parametrize(
    ("stop", "said"),
    [
        ("os.kill(os.getpid(), signal.SIGKILL)", "stopped"),
        ("await scheduler.close()", "stopped"),
        ("time.sleep(300)", "has not answered for 3 s"),
    ],
)
def test_a_stopped_scheduler_ends_in_one_line(tmp_path, stop, said):
    pytest.importorskip("distributed")
    hasty = (
        "import firmgas.cli, firmgas.runtime.cluster as cluster; cluster._PATIENCE = 0.1; firmgas.cli.main()"
    )
    start = ["-c", hasty] if "sleep" in stop else ["-m", "firmgas"]
    serve = [sys.executable, "-c", _SCHEDULER.format(stop=stop)]
    run = [sys.executable, *start, "run", "munoz-11", "--json", "--checkpoint", tmp_path / "kept"]
    with subprocess.Popen(serve, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True) as scheduler:
        try:
            run += ["--scheduler", scheduler.stdout.readline().strip()]
            done = subprocess.run(run, capture_output=True, text=True, timeout=300)
        finally:
            scheduler.kill()
    assert (done.returncode, messages(done.stderr)) == (2, f"error: {json.loads(done.stdout)['error']}\n")
    assert said in done.stderr and f"resumes from the checkpoint {tmp_path / 'kept'}" in done.stderr


def test_ctrl_c_between_the_networks_of_a_sweep_keeps_its_rows():
    def interrupt(stage, done, total):
        if stage == "variants" and done:
            raise KeyboardInterrupt

    with pytest.raises(firmgas.Interrupted) as stop:
        firmgas.sweep(radial_case(), {"gas_demand_scale": [1, 2]}, EXACT, progress=interrupt)
    assert list(stop.value.result.gas_demand_scale) == [1]


@pytest.mark.parametrize(
    "variants",
    [
        {"load_mw": range(100_000), "gas_demand_scale": range(100_000)},
        {"load_mw": range(10**30)},
        {"load_mw": count(1)},
        repeat({"load_mw": 1}),
    ],
)
def test_an_absurd_sweep_is_refused(variants):
    with pytest.raises(firmgas.UsageError, match="limit is 100,000"):
        firmgas.sweep(radial_case(), variants)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("sweep --vary load_mw=1:3000:1 --vary gas_demand_scale=1:3000:1", "9,000,000 variants"),
        ("sweep --vary load_mw=1:60000:1 --table TABLE", "120,000 variants"),
        ("run --workers 100000", "workers can be at most"),
        ("contingencies --workers 100000", "workers can be at most"),
    ],
)
def test_absurd_commands_are_refused(tmp_path, words, message):
    (table := tmp_path / "table.csv").write_text("gas_demand_scale\n1\n2\n")
    arguments = [table if word == "TABLE" else word for word in words.split()]
    assert message in call(*arguments, "munoz-11", code=2).stderr


def test_a_case_in_memory_is_checked_as_its_folder_is(tmp_path):
    folder = firmgas.copy_bundled("munoz-11", tmp_path / "case")
    (folder / "stray.csv").write_text("a\n1\n")
    assert firmgas.check_case(firmgas.load_case(folder)) == firmgas.check_case(folder) != []
