"""Series that were measured in the ground, by probes and lysimeters."""
