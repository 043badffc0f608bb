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
_NO_EVENT = re.compile(r"(?i)^(?:not?|none|non)\b|\b(?:alive|living|surviv(?:ed|ors?)|censor\w*|controls?)\b")
_EVENT = re.compile(r"(?i)\b(?:dead|died|death|deceased)\b|^(?:yes|cases?)\b")
_DENIAL = re.compile(r"(?i)(?:not?|non)[ -](.+)")


def means_not_known(label: Level) -> bool:
    return _NOT_KNOWN.search(str(label)) is not None


def status_of(label: Level) -> float | None:
    """Give 1 for a word such as Dead or Yes, 0 for one such as Alive or No, and None for any other."""
    key = class_key(label)
    if isinstance(key, str):
        return _STATUSES.get(key)
    return key if key in (0, 1) else None


def _leaning(label: str | None) -> float | None:
    """As `status_of`, but also for a phrase such as "Alive at last contact", which may be less sure."""
    if label is None:
        return None
    if (status := status_of(label)) is not None:
        return status
    if denial := _DENIAL.fullmatch(label):
        return 1.0 if status_of(denial[1]) == 0 else 0.0
    is_event, is_none = bool(_EVENT.search(label)), bool(_NO_EVENT.search(label))
    return None if is_event == is_none else float(is_event)


def seem_reversed(other: str | None, event: str | None) -> bool:
    """Whether the labels of an outcome's two values suggest that the `other` one is the event."""
    first, second = _leaning(other), _leaning(event)
    return first != second and (first == 1 or second == 0)


def clearly_agree(censored: str | None, event: str | None) -> bool:
    """Whether the labels of a status leave no doubt which value is the event. None stands for no label."""
    first, second = _leaning(censored), _leaning(event)
    if (censored is None or first == 0) and (event is None or second == 1):
        return True
    if censored is None or event is None or second == 0:
        return False
    denial = _DENIAL.fullmatch(censored)
    is_opposite = denial is not None and denial[1].casefold() == event.casefold()
    return is_opposite or censored.casefold() in ("censored", "censor", "no event")
