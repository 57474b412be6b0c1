"""What is computed from soils, under the names by which studies, maps, files and plots know it."""
