"""Reading and checking a study file."""

import re
import tomllib
import unicodedata
from collections.abc import Iterable
from dataclasses import fields, replace
from pathlib import Path

from gc_engine.support import StrPath
from gc_engine.transport import Certificate
from privlogit.data import Model, ModelSpec
from privlogit.data.readers import ReadOptions
from privlogit.errors import InputError
from privlogit.files.documents import read_document, shallow
from privlogit.files.fields import Fields
from privlogit.files.plain_text import printable
from privlogit.formula.site_factor import with_sites
from privlogit.network.roster import SERVERS, Roster, Server
from privlogit.protocol.guards import Guards
from privlogit.protocol.options import MAX_SITES, SETTINGS, Options
from privlogit.study.definition import Study
from privlogit.study.method import suit_options

FORMAT = 2
_MAX_BYTES = 4 << 20
MODEL_TEXTS = ("family", "link", "weights", "offset", "subset", "cluster")
_SETTINGS = ("format", "name", "formula", *MODEL_TEXTS, "event", "timeout", *SETTINGS)
_TABLES = ("levels", "missing_in", "rename", "centres", "scales", "guards", *SERVERS, "sites")
_LARGEST_SCALE = 1e24
_MISPLACED = "; if it is a setting of the study, move it above the first [table]"


def load_study(path: StrPath) -> Study:
    """Read and check a study file, and the certificates that it names."""
    text = read_document(path, "study file", _MAX_BYTES)
    try:
        return _read_study(text, Path(path).parent)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def read_name(document: Fields) -> str:
    name = document.text("name").strip()
    if len(name) > 200 or printable(name) != name:
        document.refuse("name", "one line of up to 200 characters")
    return name


def read_roster(document: Fields, directory: Path) -> Roster:
    """The parties, with the sites in order of name so that every copy of the file gives the same order."""
    servers = []
    for name in SERVERS:
        server = _subtable(document, name, ("address", "certificate"))
        servers.append(Server(server.text("address").strip(), _certificate(server, "certificate", directory)))
    sites = document.table("sites")
    if len(sites.values) > MAX_SITES:
        raise InputError(f"[sites] lists {len(sites.values):,} sites; the limit is {MAX_SITES}")
    require_distinct_names(sites)
    certificates = {name: _certificate(sites, name, directory) for name in sorted(sites)}
    timeout = document.number("timeout") if "timeout" in document else Roster.timeout
    return Roster(servers[0], servers[1], certificates, timeout)


def require_distinct_names(sites: Iterable[str]) -> None:
    """No site's name may be mistaken for another party's in a message or a log."""
    taken = {name: f"the {name}" for name in SERVERS}
    for name in sites:
        key = unicodedata.normalize("NFKC", name).strip().casefold()
        if key in taken:
            raise InputError(f"the site name {name!r} is taken by {taken[key]}; choose another")
        taken[key] = f"the site {name!r}"


def _parse(text: str) -> Fields:
    try:
        return Fields(tomllib.loads(shallow(text)))
    except ValueError as error:
        raise InputError(f"not valid TOML: {error}{_syntax_hint(text, str(error))}") from None


def _syntax_hint(text: str, complaint: str) -> str:
    position = re.search(r"at line (\d+)", complaint)
    line = text.split("\n")[int(position[1]) - 1] if position else text.rpartition("\n")[2]
    if "Cannot overwrite" in complaint:
        return f"; {line.partition('=')[0].strip()!r} is given twice"
    if re.search("[\u2018\u2019\u201c\u201d]", line):
        return '; use straight quotes ("), not curly ones'
    if "\u00a0" in line:
        return "; the line holds a no-break space"
    if "\\" in line:
        return "; write a path with / and not with \\"
    if "Invalid value" in complaint:
        return "; text needs quotes, and true and false are in lower case"
    return ""


def _read_study(text: str, directory: Path) -> Study:
    # Accents are composed, as they are in data files. Paths stay as typed.
    as_typed, document = _parse(text), _parse(unicodedata.normalize("NFC", text))
    document.require_format(FORMAT)
    document.allow_only((*_SETTINGS, *_TABLES))
    name = read_name(document)
    spec = _read_spec(document)
    roster = read_roster(as_typed, directory)
    model = Model(with_sites(spec, list(roster.sites)))
    options, guards = _read_limits(document)
    options = suit_options(options, model.spec, chose_se="se" in document)
    centres, scales = _read_scaling(document, model)
    return Study(name, model, options, roster, guards, centres, scales, _read_columns(document, model))


def _read_columns(document: Fields, model: Model) -> ReadOptions:
    tables = {key: document.table(key) for key in ("missing_in", "rename") if key in document}
    for table in tables.values():
        for name in table:
            if (
                name in _SETTINGS
                and name not in model.schema.columns
                and table.raw(name) not in model.schema.columns
            ):
                raise InputError(f"the model has no column {table.name(name)}{_MISPLACED}")
    return ReadOptions().adding(document.values.get("missing_in"), document.values.get("rename"))


def _read_spec(document: Fields) -> ModelSpec:
    levels = document.table("levels") if "levels" in document else Fields({})
    for name in levels:
        if name in _SETTINGS and not isinstance(levels.raw(name), list):
            raise InputError(f"{levels.name(name)} must be a list{_MISPLACED}")
    texts = {key: document.text(key).strip() for key in MODEL_TEXTS if key in document}
    return ModelSpec(
        document.text("formula").strip(), levels=levels.values, event=document.values.get("event"), **texts
    )


def _read_limits(document: Fields) -> tuple[Options, Guards]:
    """The options, and guards that admit them. A guard on rounds also lowers the default round limit."""
    chosen = {name: document.raw(name) for name in SETTINGS if name in document}
    chosen |= {"l2": document.number("l2", 0)} if "l2" in chosen else {}
    chosen |= {name: document.count(name, 1) for name in ("key_bits", "max_rounds") if name in chosen}
    options = Options(**{"precision": "full" if chosen.get("as_published") is True else "blurred", **chosen})
    usual = replace(options, max_rounds=None).round_limit
    names = tuple(guard.name for guard in fields(Guards))
    declared = _subtable(document, "guards", names).values if "guards" in document else {}
    guards = Guards(**{"max_rounds": usual, "refuse": document.values.get("format", 1) > 1, **declared})
    if options.max_rounds is None and guards.max_rounds < usual:
        options = replace(options, max_rounds=guards.max_rounds)
    if options.round_limit > guards.max_rounds:
        raise InputError(
            f"max_rounds is {options.round_limit:,}, but the guards allow {guards.max_rounds:,}; every round "
            "shows the sites another iterate, so raise max_rounds under [guards] too if that is intended"
        )
    return options, guards


def _read_scaling(document: Fields, model: Model) -> tuple[dict[str, float] | None, dict[str, float] | None]:
    if "centres" not in document and "scales" not in document:
        return None, None
    centres = _by_term(document, "centres", model, 0.0, required=model.has_intercept)
    scales = _by_term(document, "scales", model, 1.0, required=True)
    for term in model.terms:
        if not 1 / _LARGEST_SCALE <= scales[term] <= _LARGEST_SCALE:
            raise InputError(f"the scale of {term!r} must be from 1e-24 to 1e24, not {scales[term]:g}")
        if abs(centres[term]) > _LARGEST_SCALE:
            raise InputError(f"the centre of {term!r} must be from -1e24 to 1e24, not {centres[term]:g}")
        if centres[term] and not model.has_intercept and model.schema.time is None:
            raise InputError(f"{term!r} cannot have a centre: without an intercept that changes the model")
    return centres, scales


def _by_term(document: Fields, key: str, model: Model, default: float, required: bool) -> dict[str, float]:
    """A number for each term. The intercept has none, and a factor's indicators need none."""
    table = document.table(key) if key in document else Fields({})
    table.allow_only(model.terms[model.has_intercept :])
    lacking = [column.name for column in model.design_columns if column.numbers and column.name not in table]
    if lacking and required:
        shown = ", ".join(map(repr, lacking[:5])) + (" and others" if len(lacking) > 5 else "")
        raise InputError(f"[{key}] lacks {shown}: declare centres and scales for every numeric term, or none")
    return {term: (table.number(term) or 0.0) if term in table else default for term in model.terms}


def _subtable(document: Fields, key: str, known: tuple[str, ...]) -> Fields:
    table = document.table(key)
    for name in table:
        if name in _SETTINGS and name not in known:
            raise InputError(f"unknown key {table.name(name)}{_MISPLACED}")
    table.allow_only(known)
    return table


def _certificate(table: Fields, key: str, directory: Path) -> Certificate:
    try:
        path = directory / table.text(key)
    except InputError as error:
        raise InputError(f"{error}{_MISPLACED if key in _SETTINGS else ''}") from None
    try:
        return Certificate.load(path)
    except ValueError as error:
        hint = "; name the .crt file, and never share the .key" if path.suffix == ".key" else ""
        raise InputError(f"{table.name(key)}: {error}{_MISPLACED if key in _SETTINGS else hint}") from None
