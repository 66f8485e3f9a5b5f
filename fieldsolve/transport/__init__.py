"""The transport equations: coefficients against position, meshes, terms and the finite-volume operator."""
