"""From a table of samples to soils, tables of predictions and design curves."""
