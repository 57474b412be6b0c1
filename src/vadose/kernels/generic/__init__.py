"""Kernels that work on any retention curve."""
