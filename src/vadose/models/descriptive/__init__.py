"""Curves whose parameters are fitted to measurements."""
