"""From a case and its mesh to a discretisation and a state at the start."""
