"""Retention from the geometry of packed spheres."""
