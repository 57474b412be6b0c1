"""Plots for reports. Each draws on a matplotlib `ax`, or on a new figure, and returns the axes."""
