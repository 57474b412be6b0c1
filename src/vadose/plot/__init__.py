"""Plots for reports. Each draws on a matplotlib `ax`, or on a new figure, and returns the axes."""

from vadose.plot.column import balance, moisture
from vadose.plot.curves import conductivity, gradings, retention
from vadose.plot.fields import section
from vadose.plot.physical import branches, shrinkage
from vadose.plot.studies import bands, family, indices

__all__ = [
    "balance",
    "bands",
    "branches",
    "conductivity",
    "family",
    "gradings",
    "indices",
    "moisture",
    "retention",
    "section",
    "shrinkage",
]
