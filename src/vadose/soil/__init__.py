"""Plain data and formulas about soils, which need no retention model."""
