"""Joint coupling beside staged: one state of northeast, and whole studies."""

from common import command, reference, verdict

import firmgas

NORTHEAST = reference("cases/northeast")

# In turn, and the best of three.
runs = [command("grid", NORTHEAST, "--coupling", coupling) for coupling in ("staged", "joint") * 3]
staged, joint = (min(runs[first::2], key=lambda run: run.seconds) for first in (0, 1))
for name, run in (("staged", staged), ("joint", joint)):
    print(
        f"northeast intact, {name}: {firmgas.Estimate(**run.document['shed_mw'])} MW in {run.seconds:.2f} s"
    )
verdict("time of the joint state over the staged one", joint.seconds / staged.seconds, "<", 2)

for case in ("rts-79-belgian", NORTHEAST):
    staged, joint = (
        command("run", case, "--draws", 10_000, "--coupling", each) for each in ("staged", "joint")
    )
    for name, run in (("staged", staged), ("joint", joint)):
        eens = firmgas.Estimate(**run.document["indices"]["eens_mwh"])
        title = run.document["case"]["name"]
        print(f"{title}, {name}: EENS {eens} MWh in {run.seconds:.0f} s, {run.peak_mb:.0f} MB")
    verdict("time of 10,000 joint draws over staged ones", joint.seconds / staged.seconds, "<", 3)
