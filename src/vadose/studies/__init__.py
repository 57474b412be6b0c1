"""Uncertain inputs, Monte Carlo, sweeps, sensitivity and random fields."""
