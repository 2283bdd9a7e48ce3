"""The mathematics of one batch of cells: projections and the two schemes.

In shapes, c counts cells, k the vertices of each, d its unknowns, q its quadrature points and
g the Gauss points of an edge.
"""
