"""In words: how far an interval can be trusted, and what would narrow it."""

from collections.abc import Iterable, Mapping
from typing import Any

_PARTS = {
    "sampling": "sampling",
    "unproven": "unproven gas states",
    "binning": "binning",
    "left_out": "states not visited",
}
_SUBJECTS = {"eens_mwh": ("EENS", "lost load"), "unserved_gas_nm3_h": ("unserved gas", "unserved gas")}


def few_events(precision: Mapping[str, Any], about: str = "") -> list[str]:
    """A warning if the sample had too few loss events, with the draws or years that would be enough."""
    if not precision["needed"]:
        return []
    ((unit, count),), what = precision["needed"].items(), _SUBJECTS[precision["index"]][1]
    if precision.get("large_losses_unseen"):
        return [
            f"The size of the lost load is uncertain{about and f' ({about})'}: many of the {unit} lose load, "
            "but they may have missed rarer and larger losses, and the upper end of the interval on EENS "
            f"allows for those. About --{unit} {count} would narrow it."
        ]
    start = f"Too few events were seen to say much{about and f' {about}'}:"
    if events := round(precision["events"]):
        return [
            f"{start} the {what} in the {unit} amounts to about {events} event{'s' * (events > 1)}. Go by "
            f"the interval, not the value. About --{unit} {count} would do."
        ]
    return [
        f"{start} the {unit} showed no {what} beyond what is known exactly, so the interval is what they "
        f"cannot rule out. It would take --{unit} {count} at least."
    ]


def outages_note(shown: Iterable[Mapping[str, Any]]) -> str:
    """The note under a table of gas outages, which says how to read its columns."""
    weighted = "EENS added and unserved gas are weighted by the probability; gas-fired output is not."
    return weighted + " A rough row rests on a draw or two." * any(row.get("rough") for row in shown)


def width_sentence(document: Mapping[str, Any]) -> str:
    """A sentence on what makes up the width of the main interval, and which option narrows it.

    Empty if the interval has no width, or if the result was stored without that breakdown.
    """
    if not (precision := document.get("precision")) or not precision["largest"]:
        return ""
    width, flag, subject = precision["width"], precision["narrowed_by"], _SUBJECTS[precision["index"]][0]
    shares = {
        part: round(100 * width[part] / sum(width.values()))
        for part in sorted(width, key=lambda p: -width[p])
    }
    parts = ", ".join(f"{share}% {_PARTS[part]}" for part, share in shares.items() if share)
    remedy = {"--effort": "A higher --effort narrows", "--solver auto": "--solver auto narrows"}.get(flag)
    remedy = remedy or (f"More {flag} narrow" if flag in ("--draws", "--years") else f"{flag} narrow")
    return f"The width of the interval on {subject} is {parts}." + f" {remedy} the largest part." * bool(flag)
