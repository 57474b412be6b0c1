"""Modified Kovács: its published presets, its calibration, and clays that shrink."""
