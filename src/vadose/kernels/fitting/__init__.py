"""The inner loops of fits."""
