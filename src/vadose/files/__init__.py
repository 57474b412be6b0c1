"""Saved models, saved studies and study files."""
