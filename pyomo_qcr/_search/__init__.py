"""Prove bounds: the root, its rounds of cuts, and the tree. Nothing here knows a MIP solver."""
