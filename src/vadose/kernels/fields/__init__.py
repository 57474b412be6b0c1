"""The inner loops of random fields."""
