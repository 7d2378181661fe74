"""Sending a qubit along spin chains, bare or in a code (Akshaya 2020, chapter 4). Times are in units of 1/coupling."""

from nmrqc.codes.transfer.chain import Chain
from nmrqc.codes.transfer.disorder import localisation
from nmrqc.codes.transfer.sending import Transfer, coded_channel, link_channel, send

__all__ = ["Chain", "Transfer", "coded_channel", "link_channel", "localisation", "send"]
