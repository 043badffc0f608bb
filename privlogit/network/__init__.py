"""The links between the parties of a fit."""

from privlogit.network.roster import AGGREGATOR, KEYHOLDER, Roster, Server

__all__ = ["AGGREGATOR", "KEYHOLDER", "Roster", "Server"]
