"""Learning inputs from measurements of outputs."""
