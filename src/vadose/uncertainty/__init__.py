"""Uncertain inputs: distributions, correlation and sampling."""
