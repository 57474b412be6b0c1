"""Meshes: their files, and their cells as geometry."""
