"""Sequential years of rts-79-belgian with linepack, beside the same years without, in CPU time."""

import os
import sys

from common import command, verdict

import firmgas

YEARS = int(sys.argv[1]) if sys.argv[1:] else 100
WORDS = "run", "rts-79-belgian", "--method", "sequential", "--seed", 1, "--years"

command(*WORDS, 1, "--linepack")  # so that neither pays for compiling
seconds = []
for flag in ("--no-linepack", "--linepack"):
    before = os.times().children_user
    document = command(*WORDS, YEARS, flag).document
    seconds.append(os.times().children_user - before)
    eens = firmgas.Estimate(**document["indices"]["eens_mwh"])
    print(f"{YEARS} years, {flag}: EENS {eens} MWh in {seconds[-1]:.1f} s", flush=True)
print(f"Linepack removes {firmgas.Estimate(**document['linepack_reduction']['eens_mwh'])} MWh.")
verdict("time with linepack over that without", seconds[1] / seconds[0], "<", 10)
