"""What the sites do first when they meet: compare their saved results, and pass on any that one has lost."""

import zlib
from collections.abc import Mapping, Sequence

from privlogit.network import Dispute, Refusal
from privlogit.network.roster import SERVERS
from privlogit.protocol.messages import Notice
from privlogit.run.script import Task
from privlogit.run.site_link import SiteLink
from privlogit.study.plan import FINISHED, ROWS_HASH_BYTES, SAVED_RESULT, SavedBy, StudyPlan
from privlogit.study.site_results import Finished, SiteResults


def catch_up(link: SiteLink, plan: StudyPlan, results: SiteResults) -> dict[str, dict[str, str]]:
    """Tell the servers what is finished, and get what this site has lost.

    It gives every site's hash of its rows, by analysis and site.
    """
    own = b"".join(
        bytes([name in results.finished]) + bytes.fromhex(results.rows_hashes[name]) for name in plan.tasks
    )
    told = link.swap(FINISHED, FINISHED.form(plan), own)
    for site, content in told.items():
        if len(content) != len(own):
            raise Dispute(f"{site} has not said of each analysis whether it is finished")
    holders, rows_hashes = {}, {}
    for at, name in enumerate(plan.tasks):
        start = at * (1 + ROWS_HASH_BYTES)
        holders[name] = [site for site, content in told.items() if content[start]]
        rows_hashes[name] = {
            site: content[start + 1 :][:ROWS_HASH_BYTES].hex() for site, content in told.items()
        }
    saved_by = {name: SavedBy.of(len(holders[name]), len(told)) for name in plan.tasks}
    for server in SERVERS:
        link.network.send(server, Notice.TO_RUN, bytes(saved_by.values()))
    for name, task in plan.tasks.items():
        if name in results.finished:
            _require_same_rows(name, results.finished[name], rows_hashes[name])
        if saved_by[name] is SavedBy.SOME:
            _pass_on(link, results, name, task, holders[name], rows_hashes[name])
    return rows_hashes


def _require_same_rows(name: str, finished: Finished, rows_hashes: Mapping[str, str]) -> None:
    if changed := [site for site, now in rows_hashes.items() if finished.rows_hashes.get(site) != now]:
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
    rows_hashes: Mapping[str, str],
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
    if finished is None or finished.rows_hashes != rows_hashes:
        raise Dispute(f"{sender} passed on something other than the result of {name}")
    results.keep(name, finished)
    results.origins[name] = f"received the results saved by {sender}"
