"""Terms of the transport equations, for `solve`, `eigenvalues`, `transient` and `Transport`."""

from fieldsolve.transport.terms import Diffusion, Drift, Ionization, Loss, Term

__all__ = ["Diffusion", "Drift", "Ionization", "Loss", "Term"]
