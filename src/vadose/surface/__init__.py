"""What acts on the ground from above: weather, and the filling of its gaps."""
