"""The virtual element space on one batch of cells: projections, quadrature and bilinear forms.

In shapes, c counts cells, k the vertices of each, d its unknowns, q its quadrature points and
g the Gauss points of an edge. Where similar cells share an array, its c is 1.
"""

VERTEX_UNKNOWNS = 3
"""A function has its value and its two derivatives at each vertex."""
