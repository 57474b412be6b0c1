"""Prediction on labelled data: DataFrames, and lazy maps of xarray."""
