"""Sequential years with linepack, beside the same years without, in the CPU time of whole commands.

python benchmarks/linepack.py [YEARS]
"""

import sys

from common import command, reference, verdict

import firmgas

YEARS = int(sys.argv[1]) if sys.argv[1:] else 100


for name, case, most_ratio in (
    ("britain", reference("cases/britain"), 5),
    ("rts-79-belgian", "rts-79-belgian", 10),
):
    words, seconds = ("run", case, "--method", "sequential", "--seed", 1, "--years"), []
    command(*words, 1, "--linepack")  # so that neither pays for compiling
    for flag in ("--no-linepack", "--linepack"):
        run = command(*words, YEARS, flag)
        seconds.append(run.cpu_s)
        eens = run.eens_mwh
        print(f"{name}, {YEARS} years, {flag}: EENS {eens} MWh, {seconds[-1]:.1f} s, {run.peak_mb:.0f} MB")
    print(f"Linepack removes {firmgas.Estimate(**run.document['linepack_reduction']['eens_mwh'])} MWh.")
    verdict(f"{name}: time with linepack over that without", seconds[1] / seconds[0], "<", most_ratio)
