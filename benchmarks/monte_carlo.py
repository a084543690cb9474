"""A million draws of munoz-11 beside a thousand draws of the plain method."""

from common import command, plain_draws, verdict

*_, plain_s = plain_draws("munoz-11", 1000)
million, ten_million = (command("run", "munoz-11", "--draws", draws) for draws in (10**6, 10**7))
print(f"1,000 plain draws: {plain_s:.1f} s")
for run in (million, ten_million):
    summary = run.document["summary"]
    print(f"{summary['draws']:,} draws: {run.seconds:.1f} s, {run.peak_mb:.0f} MB")
    print(f"  {summary['gas_states']:,} distinct gas states")
print(f"A draw is {1000 * plain_s / million.seconds:,.0f} times quicker than a plain one.")
verdict("time of 1,000,000 draws over that of 1,000 plain draws", million.seconds / plain_s, "<", 1)
verdict("peak MB", million.peak_mb, "<", 500)
print(f"       memory at ten times the draws: {ten_million.peak_mb / million.peak_mb:.2f} times")
