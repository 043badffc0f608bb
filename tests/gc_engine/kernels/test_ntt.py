"""The polynomial kernel against Python's integers, on both of its paths."""

import math
import platform
import shutil
import subprocess
from pathlib import Path

import gmpy2
import numpy as np
import pytest

from gc_engine.kernels.ntt import LARGEST_ERROR, PrimeRing, binomial_errors
from gc_engine.rings.polynomials import DEGREE, PRIMES

HERE = Path(__file__).parent
P = PRIMES[0]


@pytest.fixture(params=[False, True], ids=["fastest", "portable"])
def portable(request):
    return request.param


def residues(seed, shape, p=P):
    """Uniform, or with no seed the largest."""
    if seed is None:
        return np.full(shape, p - 1, np.uint32)
    return np.random.default_rng(seed).integers(0, p, shape, np.uint32)


def negacyclic(a, b, p):
    """By one product of long integers, with 128 bits for each coefficient."""
    whole = gmpy2.unpack(gmpy2.pack(a.tolist(), 128) * gmpy2.pack(b.tolist(), 128), 128) + [0] * 2 * len(a)
    return [int(whole[i] - whole[i + len(a)]) % p for i in range(len(a))]


@pytest.mark.parametrize("seeds", [(1, 2), (None, None)])
@pytest.mark.parametrize(("p", "degree"), [(PRIMES[0], 256), (PRIMES[0], DEGREE), (PRIMES[-1], 1024)])
def test_products_of_polynomials(portable, seeds, p, degree):
    ring, (a, b) = PrimeRing(p, degree, portable), (residues(seed, degree, p) for seed in seeds)
    x = np.array([a, b, a])
    ring.forward(x)
    ring.add_product(x[2], x[0], x[1])
    ring.inverse(x)
    assert x[:2].tolist() == [a.tolist(), b.tolist()]
    assert x[2].tolist() == ((negacyclic(a, b, p) + a) % p).tolist()


@pytest.mark.parametrize("runs", [1, 2, 4, 8, 16])
def test_sparse_polynomials_multiply_run_by_run(portable, runs):
    ring, rows, weights = PrimeRing(P, 256, portable), residues(3, (3, 256)), residues(4, (runs, 8))
    sparse, out = np.zeros((2, 3, 256), np.uint32), np.zeros((2, 256), np.uint32)
    sparse[..., :: 256 // runs] = weights.T[:6].reshape(2, 3, runs)
    expected = [np.sum([negacyclic(a, b, P) for a, b in zip(rows, y, strict=True)], 0) % P for y in sparse]
    ring.forward(rows)
    ring.forward_columns(weights)
    ring.mix(out, weights, rows)
    ring.inverse(out)
    assert np.array_equal(out, expected)


@pytest.mark.parametrize("seed", [5, None])
@pytest.mark.parametrize("inputs", [1, 64, 65, 200])
def test_long_sums_do_not_overflow(portable, seed, inputs):
    out, weights, rows = (residues(seed, shape) for shape in [(3, 128), (3, inputs), (inputs, 128)])
    expected = (out + weights.astype(object) @ rows.astype(object)) % P
    PrimeRing(P, 256, portable).mix(out, weights.reshape(1, -1), rows)
    assert out.tolist() == expected.tolist()


def test_small_addends_wrap_both_ways(portable):
    x = np.repeat(np.array([0, 100, P - 100, P - 1], np.uint32), 256).reshape(4, 256)
    small = np.tile(np.arange(-128, 128, dtype=np.int8), (4, 1))
    expected = (x.astype(int) + small) % P
    PrimeRing(P, 256, portable).add_small(x, small)
    assert np.array_equal(x, expected)


def test_packing(portable):
    ring, x, packed = PrimeRing(P, 256, portable), residues(6, (2, 256)), np.empty((2, 29, 8), np.uint32)
    ring.pack(x, packed)
    column = sum(int(value) << 29 * row for row, value in enumerate(x[1, 3::8]))
    assert packed[1, :, 3].tobytes() == column.to_bytes(4 * 29, "little")
    back = np.empty_like(x)
    ring.unpack(back, packed)
    assert np.array_equal(back, x)
    ring.unpack(back, np.full_like(packed, 2**32 - 1))
    assert (back == (2**29 - 1) % P).all()


def test_errors_count_coins(portable):
    random = np.random.default_rng(7).integers(0, 2**32, (2, 1001), np.uint32)
    random[:, :2] = [[0, 2**32 - 1], [2**32 - 1, 0]]
    heads = np.bitwise_count(random % 2**LARGEST_ERROR).astype(int)
    assert binomial_errors(random, portable).tolist() == (heads[0] - heads[1]).tolist()
    assert math.sqrt(LARGEST_ERROR / 2) >= 3.2


def test_uniform_residues_are_found_by_rejection():
    words = np.array([P, 5, 2**29 + 7, 2**32 - 1, P - 1], np.uint32)
    assert PrimeRing(P, 256).keep_uniform(words).tolist() == [5, 7, P - 1]


@pytest.mark.parametrize(
    "action",
    [
        lambda ring, x: PrimeRing(P, 512),
        lambda ring, x: PrimeRing(P + 2, 256),
        lambda ring, x: ring.forward(x[:, :128]),
        lambda ring, x: ring.inverse(x[::2]),
        lambda ring, x: ring.forward(x.astype(np.uint16)),
        lambda ring, x: ring.forward_columns(x),
        lambda ring, x: ring.add_small(x, np.zeros(256, np.int8)),
        lambda ring, x: ring.add_product(x, x, x[:2]),
        lambda ring, x: ring.mix(x, np.zeros((1, 8), np.uint32), x),
        lambda ring, x: ring.mix(x, np.zeros((32, 9), np.uint32), x),
        lambda ring, x: ring.pack(x, x),
        lambda ring, x: ring.unpack(x, x[0]),
    ],
)
def test_arrays_that_do_not_match_are_refused(action):
    with pytest.raises((ValueError, TypeError)):
        action(PrimeRing(P, 256), np.zeros((3, 256), np.uint32))


def transcript(ring, x):
    """What ntt_transcript.c writes, from the installed extension."""
    small, packed = binomial_errors(x[:2]), np.empty(232, np.uint32)
    ring.add_small(x[0], small)
    ring.forward(x[:2])
    ring.forward_columns(x[2].reshape(8, 32))
    ring.mix(x[3:], x[2].reshape(8, 32), x[:2])
    ring.add_product(x[3], x[0], x[1])
    ring.inverse(x[3])
    ring.pack(x[3], packed)
    ring.unpack(x[1], packed)
    return x.tobytes() + packed.tobytes()


def test_this_processors_paths_agree():
    first, second = (transcript(PrimeRing(P, 256, portable), residues(8, (4, 256))) for portable in (0, 1))
    assert first == second


@pytest.mark.slow
@pytest.mark.skipif((platform.system(), platform.machine()) != ("Linux", "x86_64"), reason="needs x86 Linux")
@pytest.mark.parametrize(
    ("compiler", "emulator"),
    [
        (["clang"], []),
        (["aarch64-linux-gnu-gcc", "-static"], ["qemu-aarch64"]),
        (["clang", "--target=aarch64-linux-gnu", "-static"], ["qemu-aarch64"]),
    ],
    ids=["clang", "arm", "arm-clang"],
)
def test_other_builds_agree(compiler, emulator, tmp_path):
    tools = {compiler[0], *emulator, *(["aarch64-linux-gnu-gcc"] if emulator else [])}
    if not all(map(shutil.which, tools)):
        pytest.skip(f"needs {' and '.join(sorted(tools))}")
    native, program = HERE.parents[2] / "gc_engine" / "native", tmp_path / "transcript"
    flags = ["-O2", "-Wall", f"-I{native}"]
    subprocess.run([*compiler, *flags, HERE / "ntt_transcript.c", "-o", program], check=True)
    ring, x = PrimeRing(P, 256), residues(9, (4, 256))
    given = b"".join(array.tobytes() for array in (np.uint32(P), *ring.tables, x))
    done = subprocess.run([*emulator, program], input=given, stdout=subprocess.PIPE, check=True)
    assert done.stdout == transcript(ring, x)
