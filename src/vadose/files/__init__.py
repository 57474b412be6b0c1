"""Laboratory files in; tables, meshes and solver input out."""
