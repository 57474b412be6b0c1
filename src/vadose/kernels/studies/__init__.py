"""The inner loops of sampling and of summaries."""
