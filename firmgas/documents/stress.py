"""Reading the record of a stress study: its runs as results of their own, and as tables."""

from collections.abc import Mapping
from typing import Any, cast

from firmgas.documents.common import Row
from firmgas.documents.studies import ResultRecord, Stored, StressRecord, StressRunRecord

DAILY_TABLES = ("by_day", "stores_by_day", "stores", "gas_by_day")


def named_runs(stress: StressRecord) -> list[tuple[str, StressRunRecord]]:
    """The base, the base in each weather year and each scenario, with the names that tables give them."""
    bases = [("Base", stress["base_run"])]
    bases += [(f"Base in {run['weather_year']}", run) for run in stress["weather_year_bases"]]
    ids = {run["id"] for run in stress["scenarios"]}  # a scenario may itself be named Base
    return [
        *((name + " (no scenario)" * (name in ids), run) for name, run in bases),
        *((run["id"], run) for run in stress["scenarios"]),
    ]


def result_of(stress: StressRecord, run: StressRunRecord) -> ResultRecord:
    """One run of a stress study, converted to the record that `assess` would give."""
    shared = {key: value for key, value in stress.items() if key in Stored.__annotations__}
    own = {key: value for key, value in run.items() if key in ResultRecord.__annotations__}
    return cast(ResultRecord, shared | own | {"kind": "result"})


def scenario_row(run: StressRunRecord) -> Row:
    """One run's row in the table of scenarios: its indices, their rise over the base, and any verdict."""
    added = {f"added_{name}": value for name, value in (run.get("difference") or {}).items()}
    verdict = {"verdict": run["standard"]["verdict"]} if "standard" in run else {}
    about: Mapping[str, Any] = run.get("scenario", {})
    named = {"id": run.get("id")} | {key: about.get(key) for key in ("weather_year", "description")}
    return named | run["indices"] | added | verdict


def stress_tables(stress: StressRecord) -> dict[str, list[Row]]:
    """The scenarios, the bases, and the tables by day of all runs, each row led by its run's name."""
    runs = named_runs(stress)
    rows = [scenario_row(run) | {"id": name} for name, run in runs]
    bases = 1 + len(stress["weather_year_bases"])
    tables = {"scenarios": rows[bases:], "bases": rows[:bases]}
    for table in DAILY_TABLES:
        own = [(name, cast(dict[str, list[Row]], run["tables"]).get(table, [])) for name, run in runs]
        if daily := [{"scenario": name} | row for name, days in own for row in days]:
            tables[table] = daily
    return tables
