"""The input formats of seepage solvers, one module each. `files.export` is their public face."""
