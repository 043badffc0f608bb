"""The levels of a factor that does not declare them, from the values that the sites hold."""

from collections.abc import Iterator, Sequence
from graphlib import CycleError, TopologicalSorter

from privlogit.data.scan.checks import identifier_error
from privlogit.data.scan.tally import Tally
from privlogit.errors import InputError
from privlogit.formula.codes import code_levels, is_unusual
from privlogit.formula.expression import sources
from privlogit.formula.levels import Level, Value, cite_all, grouped, is_numeral, level_key, sorted_levels
from privlogit.formula.limits import MAX_UNDECLARED_LEVELS
from privlogit.formula.tokens import quote
from privlogit.formula.variable import Variable

_FEWEST_IDENTIFIERS = 10  # fewer distinct values than this are a factor, however few the rows


def levels_from_rows(variable: Variable, sites: Sequence[Tally], pooled: Tally) -> Sequence[Level]:
    """Those of the rows that enter the fit. With a chosen reference, also those that R counts to find it."""
    _check_conventions(variable, sites)
    vocabulary = pooled.vocabularies[variable]
    if not vocabulary:
        raise InputError(f"{variable.title} is missing in every row that is kept; leave it out")
    levels = _sorted(variable, list(vocabulary), sites, pooled)
    count, last = len(levels), next(reversed(vocabulary.values())).first
    if count > MAX_UNDECLARED_LEVELS or (count >= _FEWEST_IDENTIFIERS and 2 * count > pooled.rows):
        raise identifier_error(variable, last, f"{count:,} different values in {pooled.rows:,} rows")
    if count == 1:
        remedy = "leave it out"
        if variable.subject in pooled.kinds:
            remedy += f" (in a formula, '... ~ . - {quote(variable.subject)}')"
        raise InputError(
            f"{variable.title} is {last} in every complete row, and a factor needs two levels; {remedy}"
        )
    seen = list({*vocabulary, *pooled.seen[variable]})
    return _sorted(variable, seen, sites, pooled) if len(seen) <= MAX_UNDECLARED_LEVELS else levels


def in_order(
    variable: Variable, levels: Sequence[Level], categories: Sequence[Sequence[Value]]
) -> Sequence[Level]:
    """Follow the order in which the sites' tables list a factor's levels, unless they contradict each other.

    Levels that no table lists come last.
    """
    by_key = grouped(levels)
    orders = [list(dict.fromkeys(map(level_key, listed))) for listed in categories]
    sorter = TopologicalSorter[Value]()
    for order in orders:
        held = [key for key in order if key in by_key]
        for at, key in enumerate(held):
            sorter.add(key, *held[:at])
    try:
        listed = list(sorter.static_order())
    except CycleError:
        if variable.ordered:
            raise InputError(
                f"the sites list the levels of {variable.title} in different orders, and its trends depend "
                "on the order; declare its levels"
            ) from None
        return levels
    return tuple(level for key in dict.fromkeys([*listed, *by_key]) for level in by_key[key])


def doubtful_codes(variable: Variable, levels: Sequence[Level], sites: Sequence[Tally]) -> Iterator[str]:
    """Codes that a site may have spelled as another's, or stored as numbers and so lost the spelling.

    Also two spellings at one site, such as 250.1 and 250.10, that would become one level.
    """
    held = [set(site.vocabularies[variable]) for site in sites]
    for key, group in grouped(levels).items():
        if any(map(is_unusual, group)) and any(key in values for values in held):
            yield (
                f"{variable.title} has the code{'s' * (len(group) > 1)} {cite_all(group)}, but a site stores "
                f"{key:g} as a number, which may stand for another spelling; store its codes as text, or "
                "list the levels with --levels if that number is right"
            )
        elif len(group) > 1 and not any(len(values.intersection(group)) > 1 for values in held):
            yield (
                f"{variable.title} holds text, so {cite_all(group)} are different codes, though no site has "
                "more than one of them; spell them alike if they are one, or list them with --levels if not"
            )
        elif len(group) == 1 and (pair := _merged_codes(key, held)):
            yield (
                f"{variable.title} holds {cite_all(pair)}, which are equal as numbers. List the levels with "
                "--levels: both spellings if they are different codes, or one if they are the same"
            )


def _merged_codes(key: Value, held: Sequence[set[Value]]) -> list[str]:
    """Give the spellings of a number at one site, if they differ by more than a trailing .0."""
    for values in held:
        spellings = sorted(str(value) for value in values if is_numeral(value) and level_key(value) == key)
        if len({text.removesuffix(".0") for text in spellings}) > 1:
            return spellings
    return []


def _sorted(
    variable: Variable, values: Sequence[Value], sites: Sequence[Tally], pooled: Tally
) -> tuple[Level, ...]:
    groups, columns = grouped(values), sources(variable.expression)
    if any("truth" in pooled.kinds[column] for column in columns) and groups.keys() == {0.0, 1.0}:
        return False, True
    plain = sorted_levels(groups.values())
    if not _holds_codes(variable, sites, pooled):
        return plain
    exported = _exported(variable, sites)
    codes = [
        code
        for level in plain
        for code in ([level] if isinstance(level, str) else code_levels(groups[level_key(level)], exported))
    ]
    return tuple(sorted(codes, key=str)) if any(map(is_unusual, codes)) else plain


def _holds_codes(variable: Variable, sites: Sequence[Tally], pooled: Tally) -> bool:
    """A word at any site shows it. So do two spellings of one number in a column that is stored as text."""
    columns = sources(variable.expression)
    if any("word" in pooled.kinds[column] for column in columns):
        return True
    return any(isinstance(level_key(value), str) for value in pooled.vocabularies[variable]) or any(
        any(("text", column) in site.notes for column in columns)
        and any(len(group) > 1 for group in grouped(filter(is_numeral, site.vocabularies[variable])).values())
        for site in sites
    )


def _exported(variable: Variable, sites: Sequence[Tally]) -> set[Value]:
    """Spellings such as 2.0, if only sites have them whose every value is written as Python writes floats."""
    floats, others = set[Value](), set[Value]()
    for site in sites:
        values = site.vocabularies[variable]
        has_words = any("word" in site.kinds[column] for column in sources(variable.expression))
        is_export = not has_words and all(value == repr(level_key(value)) for value in values)
        (floats if is_export else others).update(values)
    return floats - others


def _check_conventions(variable: Variable, sites: Sequence[Tally]) -> None:
    """Refuse what looks like one set of levels written in two ways at different sites."""
    held = [{level_key(value): e.first for value, e in site.vocabularies[variable].items()} for site in sites]
    firsts = {key: first for site in reversed(held) for key, first in site.items()}
    words = [key for key in firsts if isinstance(key, str)]
    numbers = [key for key in firsts if not isinstance(key, str)]
    if words and numbers and not any(site.keys() & words and site.keys() & numbers for site in held):
        raise InputError(
            f"{variable.title} is numeric at one site, {firsts[numbers[0]]}, and text at another, "
            f"{firsts[words[0]]}; code it alike, or declare its levels if all of these are meant"
        )
    by_case: dict[str, str] = {}
    for word in words:
        other = by_case.setdefault(word.casefold(), word)
        if other != word and not any({word, other} <= site.keys() for site in held):
            raise InputError(
                f"{variable.title} is spelled {firsts[other]} and {firsts[word]}; spell it alike, or declare "
                "its levels if these are different"
            )
