"""Packed Paillier encryption, and the bridge between its ciphertexts and secret arrays."""

from gc_engine.paillier.bridge import Bridge
from gc_engine.paillier.encrypted_array import EncryptedArray, decrypt, encrypt
from gc_engine.paillier.encrypted_matrix import EncryptedMatrix
from gc_engine.paillier.keys import PublicKey, SecretKey
from gc_engine.paillier.packing import Layout, MatrixLayout
from gc_engine.paillier.phe_format import generate_key, key_from_phe, key_to_phe

__all__ = [
    "Bridge",
    "EncryptedArray",
    "EncryptedMatrix",
    "Layout",
    "MatrixLayout",
    "PublicKey",
    "SecretKey",
    "decrypt",
    "encrypt",
    "generate_key",
    "key_from_phe",
    "key_to_phe",
]
