"""`gc-engine info`: the size of a circuit."""

import argparse
import json

from gc_engine.cli.task import load_task


def run_info(args: argparse.Namespace) -> None:
    circuit = load_task(args.circuit, args.type).circuit
    facts = {
        name: getattr(circuit, name) for name in ("and_gates", "xor_gates", "depth", "inputs", "outputs")
    }
    if args.json:
        print(json.dumps(facts))
        return
    print(f"AND gates    {circuit.and_gates:,}")
    print(f"XOR gates    {circuit.xor_gates:,}")
    print(f"AND depth    {circuit.depth:,}")
    print("input bits  ", *circuit.inputs)
    print("output bits ", *circuit.outputs)
