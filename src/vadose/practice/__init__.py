"""From the data that people have to what they need: soils for a table, design curves, and maps."""
