"""The probability of a rare failure."""
