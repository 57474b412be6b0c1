"""Plots for reports. Each draws on a matplotlib `ax`, or on a new figure, and returns the axes."""

from vadose.plot.curves import conductivity, gradings, retention

__all__ = ["conductivity", "gradings", "retention"]
