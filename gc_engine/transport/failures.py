"""How setting up a connection can fail, and the words for it."""

import socket
import ssl

from gc_engine.transport.handshake import MalformedMessage

_OUT_OF_DATE = {9: "is not valid yet", 10: "has expired"}  # by OpenSSL's X509_V_ERR codes


class TurnedAway(OSError):
    """Raised by an `Acceptor`'s `admit`, with the reason."""


class StepFailed(OSError):
    """One `step` of a call failed, for the reason in the message. If `lasting`, another call would too.

    `wait` is the number of seconds that must pass before the next call.
    """

    def __init__(self, step: str, reason: str, *, lasting: bool = False, wait: float = 0) -> None:
        super().__init__(reason)
        self.step, self.lasting, self.wait = step, lasting, wait


def describe(error: OSError) -> str:
    """Why a connection came to nothing, in words that hold no text from the other end."""
    if isinstance(error, TurnedAway):
        return str(error)
    if isinstance(error, ssl.SSLCertVerificationError):
        return "its certificate " + _OUT_OF_DATE.get(getattr(error, "verify_code", 0), "is not a pinned one")
    if isinstance(error, socket.gaierror):
        return "its name cannot be looked up"
    if isinstance(error, ConnectionRefusedError):
        return "connection refused"
    if isinstance(error, TimeoutError):
        return "it stayed silent"
    if isinstance(error, ConnectionError | ssl.SSLEOFError | ssl.SSLZeroReturnError):
        return "it hung up"
    if isinstance(error, ssl.SSLError):
        return f"TLS failed: {str(error.reason).lower().replace('_', ' ')}"
    if isinstance(error, MalformedMessage):
        return "it speaks another protocol, or only one side uses TLS"
    return (error.strerror or "it failed").lower()
