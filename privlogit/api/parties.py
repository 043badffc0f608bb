"""A study across machines: one call for each party."""

from __future__ import annotations

import os
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any, cast

from gc_engine.support import StrPath
from gc_engine.transport import Identity, create_identity
from privlogit.api.progress import Progress, warn_about
from privlogit.data.readers import ReadOptions
from privlogit.data.rows.spool import Budget
from privlogit.errors import InputError, as_input_error
from privlogit.files.atomic import require_apart
from privlogit.local.engine import require_engine
from privlogit.network import Network
from privlogit.network.meetings import attend
from privlogit.network.proxies import choose_proxies
from privlogit.network.roster import SERVERS
from privlogit.network.validity import require_in_date
from privlogit.study.definition import Study
from privlogit.study.reader import load_study

if TYPE_CHECKING:
    from privlogit.analyses.regression.result.result import Result
    from privlogit.results.study_result import StudyResult
    from privlogit.results.trial import Trial
    from privlogit.study.preparation import SiteChoices
    from privlogit.study.preview import StudyPreview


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
) -> StudyPreview:
    """A site's dry run, offline: it finds what is wrong with the data, or says what `join` would do."""
    from privlogit.study.preparation import prepare
    from privlogit.study.preview import StudyPreview

    loaded = load_study(study)
    guards = min_rows, min_rows_per_term, max_rounds
    choices = _choices(guards, missing_in, rename, read_options, memory, scheduler)
    with prepare(loaded, data, choices) as prepared:
        return StudyPreview.of(prepared)


def serve(
    study: StrPath,
    key: StrPath,
    *,
    bind: str | None = None,
    audit: StrPath | None = None,
    progress: bool = True,
) -> str:
    """Run the server that owns `key`, and say how the study ended: "converged", "tried", or what failed.

    `bind` is where to listen, if not at the study's address. `audit` is a log to append to.
    """
    require_engine()
    from privlogit.study.server_role import run_server, warm_up

    loaded = load_study(study)
    own, name = _party(loaded, key, server=True)
    require_apart([audit], [study, key])
    with Progress(progress) as status:
        key_bits = loaded.plan.setup.key_bits
        unused_keys = [warm_up(name, key_bits)]

        def play(network: Network) -> str:
            secret_key = unused_keys.pop() if unused_keys else warm_up(name, key_bits)
            try:
                return run_server(network, loaded.plan, secret_key, status)
            finally:
                status("")

        return attend(
            loaded.roster,
            own,
            loaded.agreement(),
            play,
            max_restarts=loaded.guards.max_restarts,
            bind=bind,
            audit=audit,
            progress=status.say,
        )


def join(
    study: StrPath,
    data: Any,
    key: StrPath,
    *,
    out: StrPath | None = None,
    audit: StrPath | None = None,
    checkpoint: StrPath | None = None,
    history: StrPath | None = None,
    trial: bool = False,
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
) -> Result | StudyResult | Trial:
    """Take part as the site that owns `key`, with the rows in `data`: a path, a frame or an array.

    A study of one formula gives its `Result`, and one that lists its analyses a `StudyResult`. In the folder
    `out`, each is saved as it finishes, and then the tables and the report; what is there is not run again.
    After a lost link the study goes on from the latest coefficients, as it does if this is called again after
    a crash. They are kept beside the key, or in the file `checkpoint`, which stays until the fit converges.
    The site remembers what it has helped to open in a folder beside its key, or in the folder `history`.
    A `trial` runs only the guard, saves nothing in `out`, and says what the guard would do to the study.
    `proxy` is a URL, or "none"; by default the environment names it. The three guards can only tighten the
    study's own, and `missing_in` and `rename` add to the study's.
    """
    from privlogit.guard.memory.history import History
    from privlogit.study.conclusion import result_warnings, study_result, trial_result
    from privlogit.study.left_out_list import LeftOutList
    from privlogit.study.preparation import prepare
    from privlogit.study.resuming import attend_as_site, open_checkpoint
    from privlogit.study.site_guards import StudyGuard, study_hash
    from privlogit.study.site_results import SiteResults, require_room
    from privlogit.study.site_role import Site

    loaded = load_study(study)
    own, name = _party(loaded, key, server=False)
    inputs = [path for path in (study, key, data) if isinstance(path, str | os.PathLike)]
    require_apart([audit, checkpoint], inputs)
    require_room(out, loaded.analyses, [*inputs, audit, checkpoint])
    guards = min_rows, min_rows_per_term, max_rounds
    choices = _choices(guards, missing_in, rename, read_options, memory, scheduler)
    proxies = choose_proxies(loaded.roster, proxy)
    with Progress(progress) as status:
        kept = None if trial else open_checkpoint(loaded, key, checkpoint, status.warn)
        for caution in loaded.cautions:
            status.say(f"warning: {caution}")
        status("reading the data")
        with prepare(loaded, data, choices, name, checkpoint=kept, secret=own.key_pem) as prepared:
            for doubt in prepared.doubts():
                status.warn(doubt)
            results = SiteResults(
                None if trial else out, name, prepared.rows_hashes(own.key_pem), status.warn
            )
            remembered = History.of_site(name, key, history)
            if remembered.is_new:
                status.say(
                    f"this site remembers no earlier study, and starts a history in {remembered.folder}"
                )
            guard = StudyGuard(loaded, prepared.census, remembered, LeftOutList(out, name, status.warn))
            if trial:
                remembered.note_trial(study_hash(loaded), loaded.name)
            site = Site(loaded, prepared.halves, results, status, status.warn, guard, trial)
            status("")
            attend_as_site(loaded, own, site, kept, proxies=proxies, audit=audit, progress=status.say)
            for sentence in results.not_run_again():
                status.say(sentence)
    if kept is None:
        return trial_result(loaded, site, guard)
    result = study_result(loaded, results)
    kept.end(finished=result.complete or not loaded.is_one_call)
    warn_about(result_warnings(loaded, result), results.unsaved)
    return cast("Result", next(iter(result.values()))) if loaded.is_one_call else result


def _party(study: Study, key: StrPath, server: bool) -> tuple[Identity, str]:
    with as_input_error():
        own = Identity.load(key)
    name = study.roster.name_of(own)
    if (name in SERVERS) != server:
        role, command = ("a site", "join") if server else ("a server", "serve")
        raise InputError(f"{key} is the key of {name}, {role}: use `privlogit {command}`")
    require_in_date(study.roster, name)
    return own, name


def _choices(
    guards: tuple[int | None, float | None, int | None],
    missing_in: Mapping[str, Any] | None,
    rename: Mapping[str, str] | None,
    read_options: ReadOptions | None,
    memory: int | None,
    scheduler: Any,
) -> SiteChoices:
    from privlogit.study.preparation import SiteChoices

    reading = (read_options or ReadOptions()).adding(missing_in, rename)
    return SiteChoices(guards, reading, Budget(memory), scheduler)
