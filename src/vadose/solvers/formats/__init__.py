"""The input formats of seepage solvers, one module each. `vadose.export` is their public face."""
