"""One party's run, from its inputs to the printed results."""

import argparse
import struct
import sys
from time import perf_counter

import numpy as np

from gc_engine.backends.backend import Backend, Party
from gc_engine.backends.roles import party_backend
from gc_engine.cli.instances import Instances
from gc_engine.cli.task import Task, load_task
from gc_engine.errors import ProgramMismatch
from gc_engine.transport import connection
from gc_engine.transport.channel import Channel
from gc_engine.transport.handshake import safe_excerpt

_PLAN = 80
_PLAN_FORMAT = struct.Struct("<32s96sQ")  # circuit digest, description, instances (0 with no input)
_BATCH_WIRES = 1 << 21  # 32 MB of labels
_LARGEST_REUSED_BLOCK = 31 << 20  # glibc goes up to 32 MiB
_PROGRESS_SECONDS = 5.0


def run_terminal(args: argparse.Namespace) -> None:
    party = Party(args.command)
    task = load_task(args.circuit, args.type, args.garbler_groups)
    own = _read_inputs(task, party, args.input)
    with (connection.connect if args.listen is None else connection.listen)(
        args.connect if args.listen is None else args.listen,
        identity=args.key,
        peer_certificate=args.peer_certificate,
        allow_plain=args.allow_plain,
        timeout=args.timeout,
        peer=f"the {party.other.value}",
        progress=_tell,
    ) as channel:
        started = told = perf_counter()
        backend = party_backend(party, channel)
        with backend.phase("setup"):
            backend.note(b"terminal")  # The first step checks the peer's version and role.
            count = _agree(channel, task, own.count)
        step = _batch_size(task)
        _keep_freed_memory()
        for start in range(0, count, step):
            if perf_counter() - told > _PROGRESS_SECONDS:
                _tell(f"{start:,} of {count:,} instances done")
                told = perf_counter()
            _run_batch(backend, task, own, start, min(start + step, count))
        backend.finish()
        _report(backend, channel, count, perf_counter() - started)


def _batch_size(task: Task) -> int:
    """How many instances run at once. It bounds memory, whatever their number."""
    return max(_BATCH_WIRES // max(sum(task.circuit.inputs) + sum(task.circuit.outputs), 1), 1)


def _keep_freed_memory() -> None:
    """Have each batch reuse the last one's memory, which the system would otherwise take back and clear.

    glibc keeps freed blocks that are no larger than the largest that it has had to unmap.
    """
    np.empty(_LARGEST_REUSED_BLOCK, np.uint8)


def _read_inputs(task: Task, party: Party, given: list[str]) -> Instances:
    groups = task.inputs[party]
    if len(given) > 1:
        raise ValueError("give --input once: several instances go in an @FILE, several groups in one value")
    if given and not groups:
        raise ValueError(f"{task.description} takes no input from the {party.value}: leave out --input")
    if groups and not given:
        raise ValueError(f"{task.description} needs the {party.value}'s input: give --input VALUE or @FILE")
    own = Instances(groups)
    for text in given:
        if text.startswith("@"):
            own.add_file(text[1:], _tell)
        else:
            own.add_value(text)
    if doubts := [group.doubt for group in groups if group.doubt]:
        _tell(f"warning: an input {doubts[0]}")
    return own


def _agree(channel: Channel, task: Task, count: int) -> int:
    """The number of instances, once both sides are known to mean the same computation."""
    channel.send(_PLAN, _PLAN_FORMAT.pack(task.circuit.digest, task.description.encode(), count))
    digest, description, their_count = _PLAN_FORMAT.unpack(channel.receive(_PLAN, _PLAN_FORMAT.size))
    theirs = safe_excerpt(description.rstrip(b"\0").decode(errors="replace"), len(description))
    if theirs != task.description:
        fault = f"runs {theirs}, but we run {task.description}"
    elif digest != task.circuit.digest:
        fault = f"also runs {theirs}, but its circuit's gates differ from ours"
    elif count and their_count and count != their_count:
        fault = f"has {their_count:,} instance(s), but we have {count:,}: each needs one line on both sides"
    else:
        return count or their_count or 1
    raise ProgramMismatch(f"{channel.peer} {fault}", channel.peer)


def _run_batch(backend: Backend, task: Task, own: Instances, start: int, stop: int) -> None:
    operands = []
    for owner, groups in task.inputs.items():
        if groups:
            edges = np.cumsum([group.wires for group in groups])
            bits = own.bits(start, stop) if owner is backend.party else None
            operands += np.split(backend.input(owner, (stop - start, edges[-1]), bits), edges[:-1], axis=1)
    columns = []
    for notation, wires in zip(task.outputs, backend.run(task.circuit, *operands), strict=True):
        opened = backend.open(wires, set(Party))
        assert opened is not None
        with backend.phase("output"):
            columns.append(notation.format(opened.reshape(stop - start, notation.wires)))
    with backend.phase("output"):
        print("\n".join(map(" ".join, zip(*columns, strict=True))), flush=True)


def _report(backend: Backend, channel: Channel, count: int, seconds: float) -> None:
    _tell(
        f"{count:,} instance(s): {backend.and_gates:,} AND gates, {backend.xor_gates:,} XOR gates, "
        f"{backend.ots:,} OTs, {channel.round_trips:,} round trips"
    )
    _tell(f"{'phase':<8}{'seconds':>10}{'bytes':>18}")
    for name, phase in backend.phases.items():
        _tell(f"{name:<8}{phase.seconds:>10.3f}{phase.bytes:>18,}")
    _tell(f"{'total':<8}{seconds:>10.3f}{backend.traffic:>18,}")


def _tell(line: str) -> None:
    print(line, file=sys.stderr)
