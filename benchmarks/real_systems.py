"""Studies of real size beside the baseline release, in CPU time. Arguments pick the parts by name.

T is the time that the baseline takes for one plain year of seasonal.
"""

import json
import sys
import tempfile
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
from common import ROOT, TimedCommand, command, python, reference, release_in, saved_for_release, verdict
from stressed_cuts import britain_cut, seasonal_cut

import firmgas

BRITAIN, SEASONAL = reference("cases/britain"), reference("cases/seasonal")
YEARS, PLAIN = ("--method", "sequential", "--years"), ("--estimator", "plain")
REPLAY = """
import sys, firmgas
method = firmgas.Sequential(years=4, seed=1, estimator="plain")
print(firmgas.replay(sys.argv[1], int(sys.argv[2]), method).hours.to_json(orient="split"))
"""


@cache
def baseline_year_s() -> float:
    seconds = command("run", SEASONAL, *YEARS, 1, *PLAIN, tree=BASELINE).cpu_s
    print(f"T is {seconds:.0f} s")
    return seconds


@cache
def winters(count: int) -> TimedCommand:
    run = command("run", BRITAIN, *YEARS, count)
    print(f"britain, {count} winters: {run.cpu_s:.0f} s, EENS {run.eens_mwh} MWh, {run.peak_mb:.0f} MB")
    return run


def britain() -> None:
    verdict("100 winters, in T", winters(100).cpu_s / baseline_year_s(), "<", 1)
    verdict("peak memory, MB", winters(100).peak_mb, "<", 1000)


def thousand() -> None:
    verdict("1,000 winters, in T", winters(1000).cpu_s / baseline_year_s(), "<", 1)
    width_mwh = winters(1000).document["precision"]["width"]
    share = (width_mwh["unproven"] + width_mwh["binning"]) / winters(1000).eens_mwh.value
    verdict("unproven states and binning, over EENS", share, "<", 0.1)


def seasonal() -> None:
    run = command("run", SEASONAL, *YEARS, 200)
    print(f"seasonal, 200 years: {run.cpu_s:.0f} s, EENS {run.eens_mwh} MWh")
    verdict("200 years, in T", run.cpu_s / baseline_year_s(), "<", 1)


def with_stores(import_share: float, store_share: float, duration_h: float) -> firmgas.Case:
    """gaslib-40 with the weather of seasonal, less import capacity, and two stores.

    Each store gives `store_share` of the peak gas demand for `duration_h`.
    """
    case, weather = firmgas.load_case(reference("cases/gaslib-40")), firmgas.load_case(SEASONAL)
    flow_nm3_h = store_share * case.gas_demands["flow_nm3_h"].sum()
    sizes = {
        "max_flow_nm3_h": flow_nm3_h,
        "max_injection_nm3_h": flow_nm3_h / 2,
        "inventory_nm3": duration_h * flow_nm3_h,
    }
    stores = pd.DataFrame({"id": ["north", "south"], "node": case.gas_demands["node"].iloc[[3, 20]].tolist()})
    stores = stores.assign(kind="storage", cost_per_mwh=[20, 21], **sizes)
    imports = case.supplies.assign(max_flow_nm3_h=import_share * case.supplies["max_flow_nm3_h"])
    tables = {
        "supplies": imports,
        "pipes": case.pipes,
        "compressors": case.compressors,
        "generators": case.generators,
    }
    tables = {name: rows.assign(mttr_h=48.0) for name, rows in tables.items()}
    return case.replace(
        **tables | {"supplies": pd.concat([tables["supplies"], stores])},
        profiles=weather.profiles,
        gas_demands=case.gas_demands.assign(profile=weather.gas_demands["profile"].dropna().iloc[0]),
        loads=case.loads.assign(profile=weather.loads["profile"].iloc[0]),
    )


def gaslib() -> None:
    for name, sizes in ("stores for outages", (0.75, 0.1, 300)), ("seasonal stores", (0.45, 0.25, 1500)):
        run = command("run", with_stores(*sizes).save(SCRATCH / name), *YEARS, 200)
        print(f"gaslib-40 with {name}, 200 years: {run.cpu_s:.0f} s, EENS {run.eens_mwh} MWh")
        verdict("200 years, in T", run.cpu_s / baseline_year_s(), "<", 1)


def with_five_candidates() -> firmgas.Case:
    """britain with twins of its two longest pipes, of a terminal and of a store, and one more battery."""
    case = firmgas.load_case(BRITAIN)
    is_store = case.supplies["inventory_nm3"].notna()
    rows = {
        "pipes": case.pipes.nlargest(2, "length_km"),
        "supplies": pd.concat([case.supplies[~is_store][:1], case.supplies[is_store][:1]]),
        "batteries": case.batteries[:1],
    }
    twins = {
        name: new.assign(id="new_" + new["id"], candidate=True, annual_cost=1e7) for name, new in rows.items()
    }
    return case.replace(**{name: pd.concat([getattr(case, name), new]) for name, new in twins.items()})


def screening() -> None:
    """Unbuilt candidates change the importance sampling, so only a run of their case has the same winters."""
    case = with_five_candidates().save(SCRATCH / "candidates")
    screened, single = (command(name, case, *YEARS, 100).cpu_s for name in ("screen", "run"))
    print(f"screening five candidates: {screened:.0f} s; a run of the same winters: {single:.0f} s")
    verdict("in runs of the same winters", screened / single, "<", 3)
    verdict("in runs of britain", screened / winters(100).cpu_s, "<", 3)


def agreement() -> None:
    """The same four plain years of each stressed cut."""
    for name, case in ("britain", britain_cut()), ("seasonal", seasonal_cut()):
        saved = saved_for_release(case, SCRATCH / f"{name}-cut")
        old, new = (
            pd.concat(
                pd.DataFrame(**json.loads(python(tree, "-c", REPLAY, saved, year))) for year in range(1, 5)
            )
            for tree in (BASELINE, ROOT)
        )
        for column in "lost_mw", "unserved_gas_nm3_h":
            print(
                f"{name}, sum of {column}: {new[column].sum():,.1f}, in the baseline {old[column].sum():,.1f}"
            )
            verdict(
                "difference",
                abs(new[column].sum() - old[column].sum()) / max(old[column].sum(), 1),
                "<",
                0.01,
            )
        for prefix in "stored_nm3:", "stored_mwh:":
            if stores := [column for column in old if column.startswith(prefix)]:
                errors, sizes = (new[stores] - old[stores]).to_numpy(), old[stores].max().to_numpy()
                verdict(
                    f"{prefix} largest difference in all stores",
                    abs(errors.sum(axis=1)).max() / sizes.sum(),
                    "<",
                    0.01,
                )
                verdict(
                    "mean difference of the worst store", np.max(abs(errors).mean(axis=0) / sizes), "<", 0.01
                )


def northeast() -> None:
    words = "run", reference("cases/northeast"), "--coupling", "joint", "--draws", 10_000
    new, old = command(*words), command(*words, tree=BASELINE)
    print(
        f"northeast: {new.cpu_s:.0f} s for {new.eens_mwh} MWh; baseline {old.cpu_s:.0f} s for {old.eens_mwh}"
    )
    verdict("times quicker", old.cpu_s / new.cpu_s, ">=", 10)


PARTS = britain, thousand, seasonal, gaslib, screening, agreement, northeast
if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        SCRATCH, BASELINE = Path(folder), release_in(folder)
        # Compiling is done once for an installation, so it is not charged to any study.
        for tree in BASELINE, ROOT:
            command("run", "rts-79-belgian", *YEARS, 2, tree=tree)
        command("run", BRITAIN, *YEARS, 1)
        command("run", reference("cases/northeast"), "--coupling", "joint", "--draws", 300)
        for part in PARTS:
            if part.__name__ in sys.argv[1:] or len(sys.argv) == 1:
                part()
