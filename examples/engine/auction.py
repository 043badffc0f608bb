"""A sealed-bid auction at the second price. Two servers find the winner, and neither sees a bid."""

import numpy as np

import gc_engine as gc

Shares = list[bytes]


def auction(
    session: gc.Session, garbler_shares: Shares | None, evaluator_shares: Shares | None
) -> tuple[int, int]:
    nothing = [None] * len(garbler_shares or evaluator_shares or ())
    pairs = zip(garbler_shares or nothing, evaluator_shares or nothing, strict=True)
    bids = np.stack([session.input_shares(first, second, "uint32", ()) for first, second in pairs])
    winner = bids.argmax()  # the first, if several tie
    bids[winner] = 0
    return int(session.reveal(winner)), int(session.reveal(bids.max()))


def run(bids: list[int]) -> tuple[int, int]:
    """Each bidder splits its bid, and sends one share to each server."""
    shares = [gc.split_shares(bid, "uint32") for bid in bids]
    return gc.run_local(auction, [first for first, _ in shares], [second for _, second in shares])[0]


if __name__ == "__main__":
    winner, price = run([120, 340, 95, 310])
    print(f"bidder {winner} wins, and pays {price}")
