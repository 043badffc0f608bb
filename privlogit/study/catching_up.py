"""What the sites do first when they meet: compare their saved results, and pass on any that one has lost."""

import struct
import zlib
from collections.abc import Mapping, Sequence

from privlogit.network import Dispute, Refusal
from privlogit.network.roster import SERVERS
from privlogit.protocol.messages import Notice
from privlogit.run.script import Task
from privlogit.run.site_link import SiteLink
from privlogit.study.plan import FINISHED, ROWS_HASH_BYTES, SAVED_RESULT, RowsHash, SavedBy, StudyPlan
from privlogit.study.site_results import Finished, SiteResults

_ENTRY = struct.Struct(f"?{ROWS_HASH_BYTES}s{ROWS_HASH_BYTES}s")  # whether it is finished, and its `RowsHash`


def catch_up(link: SiteLink, plan: StudyPlan, results: SiteResults, trial: bool) -> dict[str, dict[str, str]]:
    """Tell the servers what is finished and whether this is a `trial`, and get what this site has lost.

    It gives every site's hash of its rows, by analysis and site.
    """
    own = bytes([trial]) + b"".join(
        _ENTRY.pack(name in results.finished, *map(bytes.fromhex, results.rows_hashes[name]))
        for name in plan.tasks
    )
    told = link.swap(FINISHED, FINISHED.form(plan), own)
    holders: dict[str, list[str]] = {name: [] for name in plan.tasks}
    rows_hashes: dict[str, dict[str, RowsHash]] = {name: {} for name in plan.tasks}
    for site, content in told.items():
        if len(content) != len(own):
            raise Dispute(f"{site} has not said of each analysis whether it is finished")
        for name, (is_finished, *hashes) in zip(plan.tasks, _ENTRY.iter_unpack(content[1:]), strict=True):
            rows_hashes[name][site] = RowsHash(*(each.hex() for each in hashes))
            if is_finished:
                holders[name].append(site)
    trying = [site for site, content in told.items() if content[0]]
    if 0 < len(trying) < len(told):
        raise Refusal(f"only {', '.join(trying)} joined with --trial: all the sites must, or none")
    saved_by = {name: SavedBy.of(len(holders[name]), len(told)) for name in plan.tasks}
    for server in SERVERS:
        link.network.send(server, Notice.TO_RUN, bytes([trial, *saved_by.values()]))
    for name, task in plan.tasks.items():
        if name in results.finished:
            _require_same_rows(name, results.finished[name], rows_hashes[name])
        if saved_by[name] is SavedBy.SOME:
            _pass_on(link, results, name, task, holders[name], rows_hashes[name])
    return {
        name: {site: each.in_any_order for site, each in now.items()} for name, now in rows_hashes.items()
    }


def _changed(finished: Finished, rows_hashes: Mapping[str, RowsHash]) -> list[str]:
    """The sites whose rows are not those that the result was made from."""
    return [site for site, now in rows_hashes.items() if finished.rows_hashes.get(site) not in now]


def _require_same_rows(name: str, finished: Finished, rows_hashes: Mapping[str, RowsHash]) -> None:
    if changed := _changed(finished, rows_hashes):
        raise Refusal(
            f"{name} was finished earlier, and the rows of {', '.join(changed)} have changed since",
            ". Two results from nearly the same rows reveal those that differ. If all agree to run it "
            "again even so, every site moves its result away",
        )


def _pass_on(
    link: SiteLink,
    results: SiteResults,
    name: str,
    task: Task,
    holders: Sequence[str],
    rows_hashes: Mapping[str, RowsHash],
) -> None:
    """The first holder sends the result to those that lack it, padded so that its size tells nothing.

    To run the analysis again would show the sites fresh noise, which they could average away.
    """
    sender, room = holders[0], SAVED_RESULT.form(task)
    content = results.finished[name].packed().ljust(room) if link.network.name == sender else b""
    received = link.swap(SAVED_RESULT, room, content, [site for site in rows_hashes if site not in holders])
    if name in results.finished:
        return
    try:
        finished = Finished.unpack(received[sender], sender)
    except (ValueError, zlib.error):
        finished = None
    if finished is None or _changed(finished, rows_hashes):
        raise Dispute(f"{sender} passed on something other than the result of {name}")
    results.keep(name, finished)
    results.origins[name] = f"received the results saved by {sender}"
