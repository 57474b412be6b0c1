"""The inner loops of tables and packed soils."""
