"""Soil that varies in space: random fields, layers, and their cells binned into materials."""

from vadose.fields.binning import bin_materials
from vadose.fields.layered import Layered, summarise
from vadose.fields.random_fields import Layer, random_layers, random_soil
from vadose.fields.upscaling import upscale

__all__ = ["Layer", "Layered", "bin_materials", "random_layers", "random_soil", "summarise", "upscale"]
