"""The flux through the faces, from the mean densities in the cells, at any Péclet number Pe = v h/D.

    j = v n − D ∂n/∂x        j = 0 where the carrier enters;  with diffusion, n = 0 where it leaves

The density can jump where v does, and has a boundary layer at the exit, but the flux is smooth. So take j as linear
across the two cells beside a face, and integrate the law exactly, with each cell's own v and D. That gives

    J = (n_before − κ n_after) / R,

the flux of Scharfetter and Gummel, but at a known distance δ from the face: zero for diffusion on even cells, and half
a cell upstream for drift. Extrapolating from there and from the face before, to the face, gives second order.

Cells and faces are in the carrier's order of travel here.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.special import exprel, factorial

from fieldsolve.support.arrays import Array

_SMALL_PECLET = 0.1  # below it the closed forms lose digits, and ten terms of the series lose none


class Fluxes(NamedTuple):
    """Sparse matrices. The first two take the densities to the fluxes at all faces."""

    second_order: Any
    monotone: Any  # J itself: of first order, but it never makes a density negative
    deposits: Any  # column f: the carriers in each cell, and last those gone, that act as one carrier at face f


def fluxes(widths: Array, velocity: Array, diffusion: Array) -> Fluxes:
    size = len(widths)
    with np.errstate(divide="ignore"):
        peclet = velocity * widths / diffusion
    phi_1, (psi_1, psi_2, psi_3) = exprel(-peclet), _psi(peclet)
    bernoulli = 1 / exprel(np.minimum(peclet, 1e3))  # Pe/(exp(Pe) − 1), which is zero long before that

    # In a cell whose flux runs from j_in to j_out:
    #     mean n = φ₁ n_out + mean_in j_in + mean_out j_out,        n_in = B mean n + face_in j_in + face_out j_out
    mean_in, mean_out = psi_3 / velocity, (psi_2 - psi_3) / velocity
    face_in, face_out = psi_2 / velocity - bernoulli * mean_in, (psi_1 - psi_2) / velocity - bernoulli * mean_out

    def of_next(values: Array) -> Array:
        """Of the cell after each one. Beyond the last, the density is zero."""
        return np.append(values[1:], 0.0)

    # For the face after each cell: its n_out is the next cell's n_in.
    kappa, beyond = phi_1 * of_next(bernoulli), phi_1 * of_next(face_in + face_out)
    resistance = mean_in + mean_out + beyond
    delta = np.append(0, (phi_1 * of_next(face_out * widths) - mean_in * widths) / resistance)
    reach = np.append(0, -delta[1:] / (widths + np.diff(delta)))  # j = J + reach (J − J of the face before)
    monotone = sparse.diags_array(
        [1 / resistance, np.append(0, -kappa / resistance)[:-1]], offsets=[-1, 0], shape=(size + 1, size)
    )
    extrapolation = sparse.diags_array([1 + reach, -reach[1:]], offsets=[0, -1])

    # A steady source of one carrier at face f makes J a step: 0 before f, `share` at f and 1 after it.
    share = np.append(0, beyond / resistance)
    at, after = share * (1 + reach), 1 + of_next(reach) * (1 - share)
    deposits = sparse.diags_array([at[1:], after - at, (1 - after)[:-1]], offsets=[1, 0, -1])
    return Fluxes((extrapolation @ monotone).tocsr(), monotone.tocsr(), deposits.tocsr())


def _psi(peclet: Array) -> list[Array]:
    """ψ_k = Pe ∫ exp(−Pe t) (1 − t)^(k−1)/(k − 1)! dt over 0 < t < 1, for k = 1, 2 and 3."""
    small, large = np.minimum(peclet, _SMALL_PECLET), np.maximum(peclet, _SMALL_PECLET)
    closed = [-np.expm1(-large)]
    closed.append(1 - closed[0] / large)
    closed.append(0.5 - closed[1] / large)
    series = (small * np.polynomial.polynomial.polyval(-small, 1 / factorial(k + np.arange(10))) for k in (1, 2, 3))
    return [np.where(peclet < _SMALL_PECLET, near, far) for near, far in zip(series, closed, strict=True)]
