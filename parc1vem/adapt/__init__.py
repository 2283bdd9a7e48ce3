"""Meshes that change: a tree over each cell of the user's mesh, whose leaves are spread over the ranks."""
