"""Immutable batches of soils, which check input, convert units and call the kernels."""
