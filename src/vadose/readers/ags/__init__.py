"""Site investigations in AGS files: their holes, their results, and the soils that these describe."""
