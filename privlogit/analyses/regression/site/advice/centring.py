"""Advice for a term that was dropped only because a column lies far from zero."""

import re
from collections.abc import Sequence

import numpy as np

from privlogit.analyses.fit.site.scaling import Scaling

FAR = 8  # spreads from zero; nearer, a low power or a product is not lost to rounding
VERY_FAR = 200  # for a power that was worked out before the formula saw it
_CURVED = re.compile(r":|\^|\*\*|[A-Za-z_][\w.]*\s*[*/]\s*[A-Za-z_]|\b(?:log\w*|sqrt|exp|poly)\(")


def centring_advice(terms: Sequence[str], aliased: np.ndarray, scaling: Scaling) -> str:
    """Give sentences that advise centring, to follow the warning about aliased terms, or an empty string.

    They use only the coarse centres and scales.
    """
    distance = np.abs(scaling.centre) / scaling.scale
    dropped = [at for at in np.flatnonzero(aliased & ~scaling.constant).tolist() if _CURVED.search(terms[at])]
    advice = ""
    for at in np.flatnonzero(~aliased & (distance > FAR)).tolist():
        name = terms[at]
        mention = re.compile(rf"(?<![\w.\[]){re.escape(name)}(?![\w.\[])")
        if not _CURVED.search(name) and any(mention.search(terms[each]) for each in dropped):
            advice += (
                f" The likely cause is that {name} lies far from zero: centre it, by writing "
                f"{_centred(name, scaling, at)} for {name} throughout the formula."
            )
    far = np.flatnonzero(distance > VERY_FAR).tolist()
    if not advice and len(far) > 2 and aliased[far].any():
        advice = (
            f" If that is a power or product of {terms[far[0]]}, which lies far from zero, centre it first: "
            f"use {_centred(terms[far[0]], scaling, far[0])}."
        )
    return advice


def _centred(name: str, scaling: Scaling, at: int) -> str:
    centre = round(float(scaling.centre[at]), -int(np.floor(np.log10(scaling.scale[at]))))
    return f"I({name} {'-' if centre > 0 else '+'} {abs(centre):.15g})"
