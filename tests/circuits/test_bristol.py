import gzip
import json
import os
import random
import re

import pytest

from circuits import Circuit, Fixed, operation, read_bristol, write_bristol
from circuits.text_lines import MAX_LINE

# (a, b) -> (a AND b; then a0 XOR b0, NOT a1, a1 and the constant 1)
EVERY_GATE = """\
5 10
2 2 2
2 2 4

4 2 0 1 2 3 4 5 MAND
2 1 0 2 6 XOR
1 1 1 7 INV
1 1 1 8 EQW
1 1 1 9 EQ
"""
OLDER = "3 6\n2 1   1\n\n2 1 0 1 3 AND\n1 1 2 4 INV\n2 1 3 4 5 XOR\n"
ONE_INPUT = "3 6\n3 3\n\n2 1 0 1 3 OR\n3 1 0 1 2 4 MUX\n2 1 1 2 5 LOR\n"


@pytest.fixture
def read(tmp_path):
    def read(content):
        path = tmp_path / "circuit.txt"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_bristol(path)

    return read


def test_every_kind_of_gate(read, evaluate):
    a, b = zip(*(divmod(case, 4) for case in range(16)), strict=True)
    both, rest = evaluate(read(EVERY_GATE), a, b)
    assert both == [x & y for x, y in zip(a, b, strict=True)]
    assert rest == [(x ^ y) % 2 + (4 if x >> 1 else 2) + 8 for x, y in zip(a, b, strict=True)]


def test_older_format(read, evaluate):
    circuit = read(OLDER)
    assert (circuit.inputs, circuit.outputs) == ((2, 1), (1,))
    assert evaluate(circuit, [3, 3, 1, 2], [0, 1, 0, 1]) == [[0, 1, 1, 0]]


def test_or_and_mux_under_a_header_of_one_input(read, evaluate):
    circuit = read(ONE_INPUT)
    assert (circuit.inputs, circuit.outputs, circuit.and_gates) == ((3,), (3,), 3)
    bits = [(x & 1, x >> 1 & 1, x >> 2) for x in range(8)]
    assert evaluate(circuit, range(8)) == [[(a | b) + 2 * (b if c else a) + 4 * (b | c) for a, b, c in bits]]


def test_the_shortest_lines_make_the_most_gates(read, evaluate):
    lines = "".join(f"2 1 0 {wire} {wire + 1} OR\n" for wire in range(1, 9))
    assert evaluate(read(f"8 10\n2 1\n{lines}"), range(4)) == [[0, 1, 1, 1]]


@pytest.mark.parametrize("text", [EVERY_GATE, OLDER, ONE_INPUT], ids=["fashion", "older", "one input"])
def test_comments_are_skipped_and_their_lines_counted(read, text):
    forms = [f"// from https://example.org/#1\n\n{text}# the end", text.replace("\n", " # 2 1 0 0 1 AND\n")]
    forms += [text.replace("\n", "//\n# caf\xe9\n").encode("latin-1"), "// a long note\n" * 30_000 + text]
    assert {read(form).digest for form in forms} == {read(text).digest}
    with pytest.raises(ValueError, match=f"line {len(text.splitlines()) + 3}: expected numbers"):
        read(f"# one\n// two\n{text}/ three")


@pytest.mark.parametrize("text", [EVERY_GATE, OLDER, ONE_INPUT], ids=["fashion", "older", "one input"])
def test_how_a_file_was_saved_does_not_matter(read, text):
    forms = [text.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-16-le", "utf-32")]
    forms += [text.replace("\n", end) for end in ("\r\n", "\r", " \t\n  ", "\n\n")]
    forms += [text.lower(), text.strip(), "\n" + text, text.replace("\n\n", "\n"), text.replace(" ", "\t ")]
    assert {read(form).digest for form in forms} == {read(text).digest}


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (EVERY_GATE, "", "line 1: a Bristol file starts with two numbers"),
        (EVERY_GATE, "5 10\n", "line 2: expected the number of input groups"),
        ("5 10", "5 -10", "line 1: a Bristol file starts"),
        ("5 10", "5 99999999999999999999", "line 1: a circuit is limited"),
        ("5 10", "6 10", "line 9: the file ends after 5 of the 6 gates"),
        ("5 10", "4 10", "line 9: the header declares only 4 gates"),
        ("5 10", "5 11", "line 3: no gate writes output wire 10"),
        ("2 2 2", "3 2 2", "line 2: expected the number of input groups"),
        ("2 2 2\n2 2 4", "1 4\n2 two 4", "line 3: expected the number of output groups"),
        ("2 2 2", "2 2 9", "line 2: 11 input bits do not fit in 10 wires"),
        ("2 2 4", "2 2 99999999", "line 3: a circuit is limited to 16,777,216 output bits"),
        ("4 2 0", "3 2 0", "line 5: MAND takes two inputs for each output"),
        ("4 2 0 1", "4 2 0 4", "line 5: wire 4 is read before"),
        ("4 2 0", "400000000 200000000 0", "line 5: the gate lists 6 wires"),
        ("2 1 0 2 6", "1 1 0 6", "line 6: a line for XOR starts with '2 1'"),
        ("6 XOR", "6 MUX", "line 6: a line for MUX starts with '3 1'"),
        ("2 1 0 2 6 XOR", "3 1 0 2 7 6 MUX", "line 6: wire 7 is read before"),
        ("0 2 6", "0 2", "line 6: the gate lists 2 wires"),
        ("0 2 6", "0 10 6", "line 6: a wire number is out of range"),
        ("0 2 6", f"0 {2**64 + 2} 6", "line 6: a wire number is out of range"),
        ("0 2 6", "0 -2 6", "line 6: expected numbers that are not negative"),
        ("0 2 6", "0 6 6", "line 6: wire 6 is read before"),
        ("0 2 6", "0 2 3", "line 6: wire 3 is an input or has already been written"),
        ("XOR", "NAND", "line 6: expected numbers"),
        ("XOR", "XOR 7", "line 6: expected numbers"),
        ("1 9 EQ", "2 9 EQ", "line 9: EQ assigns the constant 0 or 1"),
    ],
)
def test_a_fault_is_named_with_its_line(read, old, new, message):
    with pytest.raises(ValueError, match=re.escape(f"circuit.txt, {message}")):
        read(EVERY_GATE.replace(old, new))


def test_lines_are_counted_across_a_large_file(read):
    gates = "".join(f"1 1 {wire} {wire + 1} INV\n" for wire in range(50_000))
    with pytest.raises(ValueError, match="line 50005: expected numbers"):
        read(f"50001 50002\n1 1\n1 1\n\n{gates}oops")


def test_endless_lines_and_archives_are_refused(read):
    with pytest.raises(ValueError, match="line 2: a line is limited"):
        read("5 10\n" + "1 " * MAX_LINE)
    with pytest.raises(ValueError, match="compressed"):
        read(gzip.compress(EVERY_GATE.encode()))


def random_circuit(rng):
    inputs, outputs = ([rng.randint(0, 4) for _ in range(rng.randint(1, 3))] for _ in range(2))
    wires = range(2 + sum(inputs), 2 + sum(inputs) + rng.randint(0, 25))
    gates = [(rng.randrange(2), rng.randrange(wire), rng.randrange(wire)) for wire in wires]
    return Circuit(inputs, outputs, gates, [rng.randrange(wires.stop) for _ in range(sum(outputs))])


@pytest.mark.parametrize("mand", [False, True])
def test_written_circuits_compute_the_same(tmp_path, evaluate, mand):
    rng = random.Random(1)
    for circuit in [operation("mul", (Fixed(12, 5),) * 2, Fixed(12, 5)), *map(random_circuit, [rng] * 40)]:
        write_bristol(circuit, tmp_path / "saved.txt", mand=mand)
        again = read_bristol(tmp_path / "saved.txt")
        inputs = [[rng.getrandbits(width) for _ in range(50)] for width in circuit.inputs]
        assert evaluate(again, *inputs) == evaluate(circuit, *inputs)
        assert (again.and_gates, again.xor_gates) == (circuit.and_gates, circuit.xor_gates)


def test_written_text(read, tmp_path):
    write_bristol(read(EVERY_GATE), tmp_path / "saved.txt", mand=True)
    lines = ["2 1 0 2 6 XOR", "1 1 1 7 INV", "4 2 0 1 2 3 4 5 MAND", "1 1 1 8 EQW", "1 1 1 9 EQ"]
    assert (tmp_path / "saved.txt").read_text().splitlines() == ["5 10", "2 2 2", "2 2 4", "", *lines]


def test_fuzzed_files_are_read_or_refused_with_a_line(read, evaluate):
    """Set FUZZ_RUNS for a longer run."""
    rng = random.Random(2)
    pieces = [b"", b" ", b"\n", b"\r", b"\0", b"\xff", b"-", b"MAND", b"EQ", b"INV", b"OR", b"#", b"9" * 30]
    pieces += [str(number).encode() for number in (*range(12), 2**26, 2**31, 2**32 + 1, 2**63)]
    accepted = 0
    for _ in range(int(os.environ.get("FUZZ_RUNS", 600))):
        data = bytearray(rng.choice([EVERY_GATE, OLDER, ONE_INPUT]).encode())
        for _ in range(rng.randint(1, 3)):
            at = rng.randrange(len(data) + 1)
            data[at : at + rng.choice([0, 1, 1, 1, 3, 30])] = rng.choice([*pieces, rng.randbytes(2)])
        try:
            circuit = read(bytes(data))
        except ValueError as error:
            assert re.search(r"circuit.txt, line [1-9]\d*: ", str(error)), data
        else:
            accepted += 1
            assert len(evaluate(circuit, *([0] for _ in circuit.inputs), count=1)) >= len(circuit.outputs)
    assert accepted > 5


@pytest.mark.parametrize("name", ["neg64.txt", "mult2_64.txt", "old_adder_32bit.txt"])
def test_published_circuits_survive_a_round_trip(shared, tmp_path, evaluate, name):
    cases = json.loads((shared / "bristol" / "vectors.json").read_text())[name]
    inputs, outputs = (
        [[int(value, 16) for value in group] for group in zip(*(case[side] for case in cases), strict=True)]
        for side in ("inputs", "outputs")
    )
    write_bristol(read_bristol(shared / "bristol" / name), tmp_path / name, mand=True)
    assert evaluate(read_bristol(tmp_path / name), *inputs) == outputs
