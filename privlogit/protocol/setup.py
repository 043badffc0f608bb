"""How the parties compute an analysis, whatever its kind."""

from dataclasses import dataclass
from typing import Literal, get_args

KeyBits = Literal[2048, 3072]
Precision = Literal["full", "blurred"]
Products = Literal["triples", "shares", "garbled"]
KEY_BITS, PRECISIONS, PRODUCTS = get_args(KeyBits), get_args(Precision), get_args(Products)
DEFAULT_KEY_BITS: KeyBits = 3072
PUBLISHED_KEY_BITS: KeyBits = 2048  # the paper's


@dataclass(frozen=True)
class Setup:
    """The public facts that every script needs.

    If the analysis is `blurred`, the sites are shown no more digits of a real number than they need.
    `products` is how the servers multiply matrices.
    """

    sites: int
    key_bits: KeyBits = DEFAULT_KEY_BITS
    blurred: bool = True
    products: Products = "triples"

    @property
    def keeps_shares(self) -> bool:
        """Whether the servers' matrices stay in additive shares from one product to the next."""
        return self.products == "triples"

    @property
    def garbled_products(self) -> Literal["garbled", "shares"]:
        """How the engine multiplies arrays that are garbled."""
        return "garbled" if self.products == "garbled" else "shares"
