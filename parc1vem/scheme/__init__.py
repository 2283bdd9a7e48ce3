"""The equation, as each scheme writes it: a list of terms on a batch of cells or of wall edges.

A state is several functions of the one space, the fields and then their potentials. A term's *row* is the
function whose equation it belongs to, and a *column* one that it depends on.
"""
