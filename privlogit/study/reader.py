"""Reading and checking a study file."""

import re
import tomllib
import unicodedata
from collections.abc import Iterable, Sequence
from pathlib import Path

from gc_engine.support import StrPath
from gc_engine.transport import Certificate
from privlogit.data.readers import ReadOptions
from privlogit.errors import InputError
from privlogit.files.documents import read_document, shallow
from privlogit.files.fields import Fields
from privlogit.files.plain_text import printable
from privlogit.network.roster import SERVERS, Roster, Server
from privlogit.protocol.limits import MAX_SITES
from privlogit.study.analysis_list import is_file_name, read_analyses
from privlogit.study.analysis_reader import read_model
from privlogit.study.definition import Study
from privlogit.study.keys import MISPLACED, STUDY_SETTINGS, STUDY_TABLES, subtable

FORMAT = 2
_MAX_BYTES = 4 << 20


def load_study(path: StrPath, stand_ins: Sequence[str] | None = None) -> Study:
    """Read and check a study file, and the certificates that it names.

    A rehearsal needs no certificates. It gives `stand_ins`, a name for each of its tables.
    """
    text = read_document(path, "study file", _MAX_BYTES)
    try:
        return _read_study(text, Path(path).parent, stand_ins)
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
        server = subtable(document, name, ("address", "certificate"))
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


def _read_study(text: str, directory: Path, stand_ins: Sequence[str] | None) -> Study:
    # Accents are composed, as they are in data files. Paths stay as typed.
    as_typed, document = _parse(text), _parse(unicodedata.normalize("NFC", text))
    document.require_format(FORMAT)
    listed = "analysis" in document
    document.allow_only((*STUDY_SETTINGS, *STUDY_TABLES, *["by"] * listed))
    name = read_name(document)
    roster = read_roster(as_typed, directory) if stand_ins is None else None
    sites = list(roster.sites) if roster else _rehearsed_sites(as_typed, stand_ins or [])
    if listed:
        analyses = read_analyses(document, sorted(sites))
    else:
        analyses = {name if is_file_name(name) else "model": read_model(document, sorted(sites))}
    columns = {column for analysis in analyses.values() for column in analysis.model.schema.columns}
    return Study(name, analyses, listed, sites, roster, _read_columns(document, columns))


def _rehearsed_sites(document: Fields, stand_ins: Sequence[str]) -> list[str]:
    """A site for each table: the study's own, if they are as many. A lone table is dealt out among them.

    A table that is named after a site is that site's, and the others take the rest in order.
    """
    named = list(document.table("sites")) if "sites" in document else []
    require_distinct_names(named)
    if len(stand_ins) == 1:
        return named if len(named) > 1 else [f"site{number}" for number in (1, 2, 3)]
    if len(named) != len(stand_ins):
        return list(stand_ins)
    unclaimed = (name for name in named if name not in stand_ins)
    return [name if name in named else next(unclaimed) for name in stand_ins]


def _read_columns(document: Fields, columns: set[str]) -> ReadOptions:
    tables = {key: document.table(key) for key in ("missing_in", "rename", "ranges") if key in document}
    for key, table in tables.items():
        for name in table:
            if name in columns or (key == "rename" and str(table.raw(name)) in columns):
                continue
            if name in STUDY_SETTINGS:
                raise InputError(f"the model has no column {table.name(name)}{MISPLACED}")
            if key == "ranges":
                raise InputError(f"{table.name(name)} is not among the columns that the study uses")
    return ReadOptions().adding(*map(document.values.get, ("missing_in", "rename", "ranges")))


def _certificate(table: Fields, key: str, directory: Path) -> Certificate:
    try:
        path = directory / table.text(key)
    except InputError as error:
        raise InputError(f"{error}{MISPLACED if key in STUDY_SETTINGS else ''}") from None
    try:
        return Certificate.load(path)
    except ValueError as error:
        hint = "; name the .crt file, and never share the .key" if path.suffix == ".key" else ""
        raise InputError(
            f"{table.name(key)}: {error}{MISPLACED if key in STUDY_SETTINGS else hint}"
        ) from None
