"""Texts such as NULL, which software writes in place of a missing value."""

from collections.abc import Collection

from privlogit.formula.levels import ANSWERS, TRUTHS

_FROM_SOFTWARE = frozenset(
    {"null", "\\n", "n/a", "#n/a", "#na", "n.a.", "n.a", "nan", "nat", "undefined", "sysmis", "#null!"}
)
_IN_WORDS = frozenset(
    {"na", "missing", "unknown", "unk", "blank", "empty", "not known", "not recorded", "not available"}
    | {"not stated", "no data", "-", "--", "---", "??", "???"}
)
_GENOTYPES = frozenset({"present", "non-null", "nonnull", "wild", "wild type", "wild-type", "wildtype"})
_PAIRS = {*ANSWERS, *TRUTHS, "y", "n", "m", "f", "male", "female"}


def placeholders(words: Collection[str], declared: bool) -> list[str]:
    """Those of a column's distinct texts that most likely mean "missing".

    Where the levels are `declared`, someone chose to keep a level such as "unknown", and only what
    software writes is still suspect.
    """
    found = [word for word in words if is_from_software(word) and not _is_meant(word, words)]
    if not declared:
        found += [word for word in words if _bare(word) in _IN_WORDS and not _is_meant(word, words)]
        others = [word for word in words if word not in found and word != "None"]
        # Python's None, unless it could be the first of None, Mild and Severe.
        if "None" in words and all(word.islower() or word.casefold() in _PAIRS for word in others):
            found.append("None")
    return sorted(found)


def is_from_software(word: str) -> bool:
    """Whether a text is one that programs write for a missing value, and that people seldom name a level."""
    return _bare(word) in _FROM_SOFTWARE


def _bare(word: str) -> str:
    return word.casefold().strip("<>[]()_ ").replace("_", " ")


def _is_meant(word: str, words: Collection[str]) -> bool:
    """Whether a text is a test's result beside +, sodium, or a null genotype beside one that is present."""
    if word in ("null", "Null") and any(_bare(other) in _GENOTYPES for other in words):
        return True
    return word == "Na" or (word.startswith("-") and any("+" in other for other in words))
