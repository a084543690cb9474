"""Time limits, on a clock that the tests move, and sizes that no wait would be long enough for."""

import json
from concurrent.futures import ThreadPoolExecutor

import pytest

import firmgas
from coupling.compile_cache import COMPILING
from coupling.solving import runner
from firmgas import Sampling, Sequential
from firmgas.cli.common import parse_time_limit
from gasnet.stages.attempt import Attempt
from solvers import algebraic, interruption
from tests.chronology.helpers import power
from tests.firmgas.test_cli import call
from tests.firmgas.test_process_failures import market_split
from tests.grid.systems import driven
from tests.linepack.pipes import one_pipe
from tests.radial import radial_case

LIMIT_S = 100.0
UNIT = {"capacity_mw": 10, "mttf_h": 9, "mttr_h": 1}


@pytest.fixture
def clock(monkeypatch):
    """Stands still until a stage reaches a count, and then jumps to a time. Compiling takes none."""
    now_s, jumps = [0.0], []
    monkeypatch.setattr(COMPILING, "end", lambda: setattr(COMPILING, "depth", COMPILING.depth - 1))
    monkeypatch.setattr(interruption, "monotonic", lambda: now_s[0])
    report = runner.Runner.report

    def watched(self, stage, done, total):
        now_s[0] = max([now_s[0], *(to_s for name, count, to_s in jumps if stage == name and done >= count)])
        report(self, stage, done, total)

    monkeypatch.setattr(runner.Runner, "report", watched)
    return lambda stage, count, to_s=LIMIT_S: jumps.append((stage, count, to_s))


def two_units():
    candidate = {"id": "new", "candidate": True, "annual_cost": 1}
    return power([15] * 24, generators=[UNIT | {"id": "old", "count": 2}, UNIT | candidate])


def test_a_limit_that_is_not_reached_changes_nothing(clock):
    method = Sampling(draws=500)
    assert firmgas.assess(radial_case(), method, time_limit_s=1) == firmgas.assess(radial_case(), method)


def test_the_result_is_that_of_a_shorter_run(clock):
    clock("years", 60)
    stopped = firmgas.assess(two_units(), Sequential(years=10**15), time_limit_s=LIMIT_S)
    assert (stopped.summary["complete"], stopped.summary["years"]) == (False, 50)
    assert stopped.indices == firmgas.assess(two_units(), Sequential(years=50)).indices


def test_it_works_outside_the_main_thread(clock):
    clock("draws", 400)
    with ThreadPoolExecutor(1) as pool:
        stopped = pool.submit(firmgas.assess, radial_case(), time_limit_s=LIMIT_S).result()
    assert (stopped.summary["complete"], stopped.summary["draws"]) == (False, 300)


def test_a_grid_gets_its_share_of_the_time(clock):
    clock("draws", 400, 0.8 * LIMIT_S)
    clock("grid draws", 15_000)
    stopped = firmgas.assess(driven(), Sampling(draws=10**9), time_limit_s=LIMIT_S)
    exact = firmgas.assess(driven(), firmgas.Enumeration(tolerance=0)).eens_mwh.value
    assert not stopped.summary["complete"]
    assert stopped.eens_mwh.value == pytest.approx(exact, rel=0.1)


def test_a_credit_leaves_time_for_its_search(clock):
    clock("years", 150, LIMIT_S / 2)
    stopped = firmgas.credit(two_units(), "new", Sequential(years=10**6), time_limit_s=LIMIT_S)
    assert not stopped.summary["complete"]
    assert stopped.efc_mw == firmgas.credit(two_units(), "new", Sequential(years=100)).efc_mw


@pytest.mark.parametrize(
    "command",
    ["run", "screen", "sweep --vary load_mw=12,15", "plan --target lole_h=1", "look-ahead", "credit"],
)
def test_commands_deliver_the_result_so_far(clock, tmp_path, command):
    clock("years", 60, LIMIT_S / 2 if command == "credit" else LIMIT_S)
    flags = ["--method", "sequential", "--years", 1000, "--time-limit", LIMIT_S, "--out", tmp_path / "out"]
    done = call(*command.split(), two_units().save(tmp_path / "case"), *flags, "--json")
    assert json.loads(done.stdout)["summary"]["complete"] is False
    assert "The time limit was reached" in done.stderr and (tmp_path / "out/report.html").exists()


def test_without_any_result_it_is_an_error(clock, tmp_path):
    clock("years", 0)
    flags = ["--method", "sequential", "--time-limit", "1m"]
    assert (
        "limit of 60 s passed before" in call("run", two_units().save(tmp_path / "c"), *flags, code=2).stderr
    )


def test_time_spent_compiling_is_given_back_until_there_is_a_result(clock, monkeypatch):
    def compiles(stage, done, total):
        monkeypatch.setattr(COMPILING, "total_s", COMPILING.total_s + 2 * LIMIT_S)

    clock("years", 0, 2 * LIMIT_S)
    stopped = firmgas.assess(two_units(), Sequential(), progress=compiles, time_limit_s=LIMIT_S)
    assert (stopped.summary["complete"], stopped.summary["years"]) == (False, 10)


def test_ctrl_c_is_still_raised(clock):
    def interrupt(stage, done, total):
        if done > 300:
            raise KeyboardInterrupt

    with pytest.raises(firmgas.Interrupted):
        firmgas.assess(radial_case(), progress=interrupt, time_limit_s=LIMIT_S)


def test_a_ride_through_speaks_only_of_the_hours_that_it_followed(clock, tmp_path):
    clock("steps", 3)
    flags = ["--down", "S", "--step-minutes", 30, "--time-limit", LIMIT_S]
    done = call("ride-through", one_pipe().save(tmp_path / "case"), *flags)
    assert "nobody is curtailed within 1.5 hours" in done.stdout and "partial" in done.stderr


def test_contingencies_keep_the_states_so_far(clock):
    whole, reports = firmgas.contingencies(radial_case()), []
    clock("states", 3)
    stopped = firmgas.contingencies(
        radial_case(), time_limit_s=LIMIT_S, progress=lambda *r: reports.append(r)
    )
    assert (whole.attrs["complete"], stopped.attrs["complete"]) == (True, False)
    assert stopped.to_dict("records") == whole[:3].to_dict("records")
    assert reports == [("states", done, 5) for done in (1, 2, 3)]


def test_one_gas_state_keeps_its_unproven_dispatch(monkeypatch):
    prove = Attempt.run_proof

    def slowly(*arguments):
        monkeypatch.setattr(interruption, "monotonic", lambda: float("inf"))
        prove(*arguments)

    quick = firmgas.solve_gas("munoz-11", "IMPORT", solver="fast")
    monkeypatch.setattr(Attempt, "run_proof", slowly)
    stopped = firmgas.solve_gas("munoz-11", "IMPORT", time_limit_s=3600)
    assert (stopped.proven, stopped.profit_per_h) == (False, quick.profit_per_h)


def test_it_stops_a_solver_that_would_take_days():
    with pytest.raises(interruption.TimeLimitReached), interruption.deadline_in(0):
        algebraic.maximise_with_highs(market_split(6), 0, 10**9)


def test_times_are_read_with_their_units():
    assert list(map(parse_time_limit, ["90", "90s", "1.5m", "10 min", "2H"])) == [90, 90, 90, 600, 7200]


@pytest.mark.parametrize("limit", ["0", "-5", "nan", "inf", "1e999", "soon", "1.2.3", "3d", ""])
def test_other_times_are_refused(limit):
    assert "--time-limit takes" in call("run", "absent", f"--time-limit={limit}", code=2).stderr


@pytest.mark.parametrize("limit", [0, -1, float("nan"), "10", True])
def test_python_refuses_them_too(limit):
    with pytest.raises(firmgas.UsageError, match="time_limit_s"):
        firmgas.assess("absent", time_limit_s=limit)


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("ride-through munoz-11 --hours 1000 --step-minutes 0.1", "600,000 steps"),
        ("run munoz-11 --draws 1000000000000", "draws can be at most"),
        ("credit rts-79 --method sequential --years 1000000000", "years can be at most"),
    ],
)
def test_absurd_sizes_are_refused(line, words):
    assert words in call(*line.split(), code=2).stderr
