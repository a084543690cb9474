"""Sequential years of rts-79-belgian with linepack, beside the same years without."""

import sys

from common import command, verdict

import firmgas

YEARS = int(sys.argv[1]) if sys.argv[1:] else 100
WORDS = "run", "rts-79-belgian", "--method", "sequential", "--seed", 1, "--years"

command(*WORDS, 1, "--linepack")  # so that neither pays for compiling
steady, packed = (command(*WORDS, YEARS, flag) for flag in ("--no-linepack", "--linepack"))
for name, run in ("without", steady), ("with", packed):
    eens = firmgas.Estimate(**run.document["indices"]["eens_mwh"])
    print(f"{YEARS} years {name} linepack: EENS {eens} MWh in {run.seconds:.1f} s")
print(f"It removes {firmgas.Estimate(**packed.document['linepack_reduction']['eens_mwh'])} MWh.")
verdict("time with linepack over that without", packed.seconds / steady.seconds, "<", 10)
