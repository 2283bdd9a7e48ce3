"""The space on a rank's cells, and the residuals, Jacobians, projections and norms that are made from it."""
