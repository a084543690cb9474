"""Sentences on how far a confidence interval can be trusted, and on which option would narrow it."""

from collections.abc import Mapping
from typing import Any

from firmgas.documents.caveats import Caveat
from firmgas.documents.common import PrecisionRecord
from firmgas.views.words import EENS, SUBJECTS, counted, joined

_PARTS = {
    "sampling": "sampling error",
    "unproven": "gas states that are not proven optimal",
    "binning": "the grouping of hours into levels",
    "left_out": "states that were not visited",
}
_REMEDIES = {"--effort": "a higher --effort", "--draws": "more --draws", "--years": "more --years"}


def few_events(precision: Mapping[str, Any], about: str = "") -> list[str]:
    """A warning if the sample had too few loss events, with the draws or years that would be enough."""
    return [Caveat(_few_events(precision, about), "uncertain")] if precision["needed"] else []


def _few_events(precision: Mapping[str, Any], about: str) -> str:
    ((unit, count),), what = (
        precision["needed"].items(),
        "lost load" if precision["index"] == EENS else "unserved gas",
    )
    if precision.get("large_losses_unseen"):
        return (
            f"The size of the lost load is uncertain{about and f' ({about})'}: many of the {unit} lose load, "
            "but they may have missed rarer and larger losses, and the upper end of the interval on EENS "
            f"allows for those. About --{unit} {count} would narrow it."
        )
    start = f"Too few events were sampled for a reliable estimate{about and f' {about}'}:"
    if events := round(precision["events"]):
        return (
            f"{start} the {what} in the {unit} is equivalent to about {counted(events, 'event')}. Use the "
            f"interval, not the value. About --{unit} {count} would be enough."
        )
    return (
        f"{start} the {unit} showed no {what} beyond the part that is computed exactly, so the interval "
        f"only bounds the risk. At least --{unit} {count} would be needed."
    )


def width_sentence(precision: PrecisionRecord | None) -> str:
    """A sentence on what makes up the width of the main interval, and which option narrows it.

    Empty if the interval has no width, or if the result was stored without that breakdown.
    """
    if not precision or not precision["largest"]:
        return ""
    width, flag = precision["width"], precision["narrowed_by"]
    parts = [
        f"{share}% comes from {_PARTS[part]}"
        for part in sorted(width, key=lambda part: -width[part])
        if (share := round(100 * width[part] / sum(width.values())))
    ]
    remedy = f" To narrow the largest part, use {_REMEDIES.get(flag, flag)}." if flag else ""
    return f"Of the width of the interval on {SUBJECTS[precision['index']]}, {joined(parts)}.{remedy}"
