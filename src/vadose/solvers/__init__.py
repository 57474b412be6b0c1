"""Soils as seepage solvers take them: tables, packed soils and input files."""
