"""Time and memory to load a large table of profiles, beside pandas.read_csv on the same file.

    python benchmarks/large_profiles.py [--columns 100] [--years 3 10 30]

Each load runs in a process of its own. Time is processor time without the imports; memory is the rise in
peak resident size, which needs Linux or macOS. Constant ratios down the table mean proportional cost.
"""

import argparse
import json
import resource
import subprocess
import sys
import tempfile
import time
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np

HOURS_PER_YEAR = 8760
STYLES = ("hours", "timestamps", "decimal commas")


def write_case(folder: Path, years: int, columns: int, style: str) -> None:
    """One year of random shapes, repeated: no reader here can gain from that."""
    shapes = np.random.default_rng(1).random((HOURS_PER_YEAR, columns))
    lines = [",".join(f"{value:.4f}" for value in row) for row in shapes]
    table = str.maketrans(",.", ";," if style == "decimal commas" else ",.")
    (folder / "case.toml").write_text('format = 1\nleap_day = "drop"\n')
    with (folder / "profiles.csv").open("w") as file:
        names = [
            "timestamp" if style == "timestamps" else "weather_year,hour",
            *(f"p{i}" for i in range(columns)),
        ]
        file.write(",".join(names).translate(table) + "\n")
        for year in range(1990, 1990 + years):
            for hour, line in enumerate(lines):
                moment = (datetime(2001, 1, 1) + timedelta(hours=hour)).replace(year=year)  # no 29 February
                key = moment if style == "timestamps" else f"{year},{hour + 1}"
                file.write(f"{key},{line}\n".translate(table))


def peak_mb() -> float:
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)


def measure(reader: str, folder: str, style: str) -> None:
    import pandas as pd
    import pyarrow.compute
    import pyarrow.csv  # noqa: F401

    from cases.case import content_of
    from cases.load import load_case

    before_mb, before_s = peak_mb(), time.process_time()
    if reader == "firmgas":
        total = content_of(load_case(folder)).tables["profiles"]["p0"].sum()
    else:
        options = {"hours": {}, "timestamps": {"parse_dates": [0]}}.get(style, {"sep": ";", "decimal": ","})
        total = pd.read_csv(Path(folder) / "profiles.csv", **options)["p0"].sum()
    print(json.dumps([time.process_time() - before_s, peak_mb() - before_mb, total]))


def in_new_process(reader: str, folder: str, style: str) -> list[float]:
    command = [sys.executable, __file__, "--measure", reader, folder, style]
    return json.loads(subprocess.run(command, check=True, stdout=subprocess.PIPE).stdout)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--columns", type=int, default=100)
    parser.add_argument("--years", type=int, nargs="+", default=[3, 10, 30])
    parser.add_argument("--measure", nargs=3, help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if arguments.measure:
        measure(*arguments.measure)
        return
    print("file            years  file MB      s  ns/cell  × pandas  peak MB  × file  × pandas")
    runs = [(STYLES[0], years) for years in arguments.years]
    for style, years in runs + [(style, max(arguments.years)) for style in STYLES[1:]]:
        with tempfile.TemporaryDirectory() as folder:
            write_case(Path(folder), years, arguments.columns, style)
            file_mb = (Path(folder) / "profiles.csv").stat().st_size / 2**20
            (time_s, mb, total), theirs = (
                in_new_process(name, folder, style) for name in ("firmgas", "pandas")
            )
        if not np.isclose(total, theirs[2], rtol=1e-12):
            sys.exit(f"The readers disagree on {style}: {total} and {theirs[2]}.")
        per_cell_ns = 1e9 * time_s / (years * HOURS_PER_YEAR * arguments.columns)
        print(
            f"{style:15} {years:5} {file_mb:8.0f} {time_s:6.2f} {per_cell_ns:8.0f} {time_s / theirs[0]:9.1f} "
            f"{mb:8.0f} {mb / file_mb:7.1f} {mb / max(theirs[1], 1):9.1f}",
            flush=True,
        )


if __name__ == "__main__":
    main()
