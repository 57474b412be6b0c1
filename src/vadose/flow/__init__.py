"""Vertical flow of water through layered soil, steady and under weather."""
