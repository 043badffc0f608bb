"""A site's way through lost links and its own restarts."""

import hashlib
import json
from collections.abc import Callable, Mapping
from pathlib import Path

from gc_engine.support import StrPath
from gc_engine.transport import Identity, Proxy
from privlogit.data import Model
from privlogit.errors import Shutdown
from privlogit.network import Network
from privlogit.network.failure import MeetingHistory
from privlogit.network.meetings import attend
from privlogit.site.checkpoint import Checkpoint
from privlogit.site.role import Site
from privlogit.study.definition import Study


def open_checkpoint(
    study: Study, key: StrPath, path: StrPath | None, warn: Callable[[str], None]
) -> Checkpoint:
    """At `path`, or else beside the key, which a restarted site finds whatever its working directory."""
    facts = [
        study.name,
        sorted(study.sites),
        {name: each.settings() for name, each in study.analyses.items()},
    ]
    settings = hashlib.sha256(json.dumps(facts, sort_keys=True).encode()).hexdigest()
    model = study.first.model
    terms = model.terms if isinstance(model, Model) and not study.listed else None
    if path is not None:
        return Checkpoint(path, study.name, settings, terms)
    beside = Path(key).with_name(f"{Path(key).stem}.{settings[:8]}.checkpoint")
    return Checkpoint(beside, study.name, settings, terms, warn)


def attend_as_site(
    study: Study,
    identity: Identity,
    site: Site,
    checkpoint: Checkpoint,
    *,
    proxies: Mapping[str, Proxy],
    audit: StrPath | None,
    progress: Callable[[str], None],
) -> None:
    """The checkpoint outlasts an error only if the study was cut short, and not ended."""
    checkpoint.require_rows("".join(site.ledger.stamps.values()))
    history = MeetingHistory(checkpoint.meetings)
    if history.meetings:
        progress("going on with a study that was cut short")

    def play(network: Network) -> None:
        checkpoint.begin(history.meetings)
        site.run(network)

    try:
        attend(
            study.roster,
            identity,
            study.agreement(),
            play,
            max_restarts=study.first.guards.max_restarts,
            history=history,
            proxies=proxies,
            audit=audit,
            progress=progress,
        )
    except BaseException as error:
        if not (history.loss or isinstance(error, Shutdown)):
            checkpoint.end(finished=False)
        raise
