from .bridge import Bridge as Bridge
from .decryption import SecretKey as SecretKey, decrypt as decrypt
from .encrypted_array import EncryptedArray as EncryptedArray, encrypt as encrypt, encrypt_raw as encrypt_raw
from .encrypted_matrix import EncryptedMatrix as EncryptedMatrix
from .exchange import MASKED as MASKED
from .key_generation import generate_key as generate_key
from .keys import PublicKey as PublicKey
from .packing import Layout as Layout, MatrixLayout as MatrixLayout
from .phe_format import key_from_phe as key_from_phe, key_to_phe as key_to_phe
