"""Menisci, and the curves of packed spheres."""
