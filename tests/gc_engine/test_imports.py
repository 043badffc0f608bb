"""What a fresh process loads, and can reach, through the public packages."""

import subprocess
import sys

import pytest

from gc_engine.paillier import generate_key

PACKAGES = ["circuits", "gc_engine"] + [
    f"gc_engine.{name}" for name in ("backends", "paillier", "support", "transport")
]

SITE = """
import sys
from importlib.machinery import EXTENSION_SUFFIXES

from circuits import Bool, Fixed, Int
from gc_engine import PeerError, combine_shares, share_size, split_shares
from gc_engine.paillier import EncryptedArray, EncryptedMatrix, Layout, MatrixLayout, PublicKey, encrypt
from gc_engine.support import *
from gc_engine.transport import *

key = PublicKey(int(sys.argv[1]))
layout = MatrixLayout(Fixed(32, 16), (2, 2), Int(8))
column = encrypt(key, layout.product, [1.5, -2]).ciphertexts
product = EncryptedMatrix(key, layout, column * 3) @ [3, 4]
assert EncryptedArray.from_bytes(key, layout.product, product.to_bytes()).ciphertexts == product.ciphertexts
assert share_size(Bool(), 9) == 22
assert combine_shares(*split_shares([-3, 4], "int8"), "int8", 2).tolist() == [-3, 4]
assert combine_shares(bytes([0b0110]), bytes([0b0011]), "int8", ()) == 0b0101

for name, module in list(sys.modules.items()):
    if name.startswith(("circuits.", "gc_engine.")):
        assert not module.__file__.endswith(tuple(EXTENSION_SUFFIXES)), name
"""


def run(code, *arguments):
    done = subprocess.run([sys.executable, "-c", code, *arguments], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


def test_a_party_that_never_garbles_loads_no_compiled_module():
    run(SITE, str(generate_key(2048).public.n))


@pytest.mark.parametrize("package", PACKAGES)
def test_every_export_loads(package):
    names = {}
    exec(f"from {package} import *", names)
    assert set(names) - {"__builtins__"} == set(sys.modules[package].__all__)


@pytest.mark.parametrize(
    "code",
    [
        "from gc_engine.share_products import exact_matmul",
        "from gc_engine.arrays.reused_matrix import ReusedMatrix",
        "import gc_engine; gc_engine.share_products.exact_matmul",
    ],
)
def test_modules_named_in_the_manual_load_first(code):
    run(code)
