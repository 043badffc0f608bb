"""A study across machines: one call for each party."""

from __future__ import annotations

import os
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

from gc_engine.support import StrPath
from gc_engine.transport import Identity, create_identity
from privlogit.api.fitting import warn_about
from privlogit.api.progress import Progress
from privlogit.data import load_site
from privlogit.data.readers import ReadOptions
from privlogit.errors import InputError, as_input_error
from privlogit.files.atomic import require_apart
from privlogit.local.engine import require_engine
from privlogit.network import connect
from privlogit.network.proxies import choose_proxies
from privlogit.network.roster import SERVERS
from privlogit.protocol.guards import Guards
from privlogit.site.checkpoint import Checkpoint
from privlogit.study.definition import Study
from privlogit.study.reader import load_study

if TYPE_CHECKING:
    from privlogit.data.rows import SiteRows
    from privlogit.results.result import Result
    from privlogit.study.preview import Preview


def identity(name: str, directory: StrPath = ".") -> tuple[Path, Path]:
    """Write a party's private key and certificate, and give their paths. Nothing is overwritten."""
    with as_input_error():
        return create_identity(name, directory)


def check(
    study: StrPath,
    data: Any,
    *,
    min_rows: int | None = None,
    min_rows_per_term: float | None = None,
    max_rounds: int | None = None,
    missing_in: Mapping[str, Any] | None = None,
    rename: Mapping[str, str] | None = None,
    read_options: ReadOptions | None = None,
    memory: int | None = None,
    scheduler: Any = None,
) -> Preview:
    """A site's dry run, offline: it finds what is wrong with the data, or says what `join` would do."""
    from privlogit.study.preview import preview

    loaded = load_study(study)
    guards = loaded.guards.tightened(min_rows, min_rows_per_term, max_rounds)
    read_options = (read_options or ReadOptions()).adding(missing_in, rename)
    with _site_rows(loaded, data, guards, read_options, memory, scheduler) as rows:
        return preview(loaded, rows, guards)


def serve(
    study: StrPath,
    key: StrPath,
    *,
    bind: str | None = None,
    audit: StrPath | None = None,
    progress: bool = True,
) -> str:
    """Run the server that owns `key`, and say how the fit ended: "converged", or the reason why not.

    `bind` is where to listen, if not at the study's address. `audit` is a log to append to.
    """
    require_engine()
    from privlogit.server.role import run_server, warm_up

    loaded = load_study(study)
    own, name = _party(loaded, key, server=True)
    require_apart([audit], [study, key])
    with Progress(progress) as status:
        secret_key = warm_up(name, loaded.options.key_bits)
        with connect(
            loaded.roster, own, loaded.agreement(), bind=bind, audit=audit, progress=status.say
        ) as network:
            return str(run_server(network, loaded.plan.to_dict(), secret_key, status))


def join(
    study: StrPath,
    data: Any,
    key: StrPath,
    *,
    audit: StrPath | None = None,
    checkpoint: StrPath | None = None,
    proxy: str | None = None,
    min_rows: int | None = None,
    min_rows_per_term: float | None = None,
    max_rounds: int | None = None,
    missing_in: Mapping[str, Any] | None = None,
    rename: Mapping[str, str] | None = None,
    read_options: ReadOptions | None = None,
    memory: int | None = None,
    scheduler: Any = None,
    progress: bool = True,
) -> Result:
    """Take part as the site that owns `key`, with the rows in `data`: a path, a frame or an array.

    The latest coefficients are kept in the file `checkpoint` until the fit converges; if it exists,
    the fit restarts from it. The three guards can only tighten the study's own, and
    `missing_in` and `rename` add to the study's.
    """
    from privlogit.site.conclusion import conclude
    from privlogit.site.doubts import Doubts
    from privlogit.site.member import Member
    from privlogit.site.role import run_site
    from privlogit.site.scaling import declared_scaling

    loaded = load_study(study)
    own, name = _party(loaded, key, server=False)
    require_apart(
        [audit, checkpoint], [path for path in (study, key, data) if isinstance(path, str | os.PathLike)]
    )
    guards = loaded.guards.tightened(min_rows, min_rows_per_term, max_rounds)
    read_options = (read_options or ReadOptions()).adding(missing_in, rename)
    proxies = choose_proxies(loaded.roster, proxy)
    store = None if checkpoint is None else Checkpoint(checkpoint, loaded.name, loaded.model.terms)
    with Progress(progress) as status:
        for caution in loaded.cautions:
            status.say(f"warning: {caution}")
        status("reading the data")
        with _site_rows(loaded, data, guards, read_options, memory, scheduler, name) as rows:
            declared = declared_scaling(loaded.model.terms, loaded.centres, loaded.scales)
            member = Member(
                rows,
                loaded.model,
                loaded.plan,
                leader=name == min(loaded.roster.sites),
                guards=guards,
                declared=declared,
                checkpoint=store,
                secret=own.key_pem,
            )
            doubts = Doubts(member, declared)
            for doubt in doubts.before_fit():
                status.warn(doubt)
            status("")
            with connect(
                loaded.roster, own, loaded.agreement(), proxies=proxies, audit=audit, progress=status.say
            ) as network:
                started = time.perf_counter()
                report = run_site(network, member, status)
    member.warnings += doubts.for_result()
    result = conclude(member, report, time.perf_counter() - started, network.sites)
    if store is not None and result.converged:
        store.remove()
    warn_about(result)
    return result


def _party(study: Study, key: StrPath, server: bool) -> tuple[Identity, str]:
    with as_input_error():
        own = Identity.load(key)
    name = study.roster.name_of(own)
    if (name in SERVERS) != server:
        role, command = ("a site", "join") if server else ("a server", "serve")
        raise InputError(f"{key} is the key of {name}, {role}: use `privlogit {command}`")
    return own, name


@contextmanager
def _site_rows(
    study: Study,
    data: Any,
    guards: Guards,
    read_options: ReadOptions,
    memory: int | None,
    scheduler: Any,
    site: str | None = None,
) -> Iterator[SiteRows]:
    read_options = read_options.adding(study.reading.missing_in, study.reading.rename)
    with load_site(
        data, study.model, read_options=read_options, memory=memory, scheduler=scheduler, site=site
    ) as rows:
        if rows.rows < guards.min_rows:
            raise InputError(
                f"{rows.label} has {rows.rows} complete rows, "
                f"and the guard min_rows asks for {guards.min_rows}"
            )
        yield rows
