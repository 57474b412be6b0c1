"""Kernels for flow in columns. Lengths and heads are in m, and times in days."""
