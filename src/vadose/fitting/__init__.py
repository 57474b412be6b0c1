"""From measured points to models."""
