"""The posterior of a GPD or a GEV by quadrature: its surface, its points and their answers."""
