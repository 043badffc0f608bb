"""What a label says in plain English: that a value is not known, or whether an event happened."""

import re

from privlogit.formula.levels import Level, class_key

_NOT_KNOWN = re.compile(
    r"(?i)\b(?:missing|unknown|refus\w+|declined|don.?t know|do not know|no (?:answer|data|response)"
    r"|not (?:known|asked|recorded|stated|available|applicable|done|measured|answered))\b|^n/a$"
)
_STATUSES = {
    **dict.fromkeys(("alive", "living", "survived", "censored", "censor", "no event"), 0.0),
    **dict.fromkeys(("dead", "died", "death", "deceased", "event"), 1.0),
}


def means_not_known(label: Level) -> bool:
    return _NOT_KNOWN.search(str(label)) is not None


def status_of(label: Level) -> float | None:
    """Give 1 for a word such as Dead or Yes, 0 for one such as Alive or No, and None for any other."""
    key = class_key(label)
    if isinstance(key, str):
        return _STATUSES.get(key)
    return key if key in (0, 1) else None
