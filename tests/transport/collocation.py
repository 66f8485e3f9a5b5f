"""The equations with diffusion and loss by Chebyshev collocation. Nothing is shared with the product.

Coefficients are smooth functions of x, with a row for electrons and one for holes, in µm and ps. Electrons drift to +x.
"""

import numpy as np
from scipy.linalg import block_diag, eig


class Collocation:
    def __init__(self, length, velocity, ionization, diffusion, loss, points=70):
        t = np.cos(np.pi * np.arange(points) / (points - 1))
        sign = np.where(np.isin(np.arange(points), (0, points - 1)), 2.0, 1.0) * (-1) ** np.arange(points)
        d = np.outer(sign, 1 / sign) / (t[:, None] - t + np.eye(points))
        self.x, d = length * (1 - t) / 2, -2 / length * (d - np.diag(d.sum(axis=1)))
        v, diffusivity, lost = velocity(self.x), diffusion(self.x), loss(self.x)
        self.rate, self.size = (ionization(self.x) * v).ravel(), points
        # The backward operator: (D u')' ± v u' − u/τ, with u = its given value at the exit and D u' = 0 at the entry.
        blocks = [
            d @ (diffusivity[c][:, None] * d) + (1 - 2 * c) * v[c][:, None] * d - np.diag(lost[c]) for c in (0, 1)
        ]
        self.inner, self.exits = np.ones(2 * points), (points - 1, points)
        for c, (entry, exit) in enumerate(((0, points - 1), (points - 1, 0))):
            blocks[c][exit], self.inner[c * points + exit] = -np.eye(points)[exit], 0
            if diffusivity[c].any():
                blocks[c][entry], self.inner[c * points + entry] = d[entry], 0
        self.single, self.rate = block_diag(*blocks), self.rate * self.inner
        self.linear = self.single + self.rate[:, None] * np.tile(np.eye(points), (2, 2))

    def eigenvalues(self):
        values = eig(self.linear, np.diag(self.inner), right=False)
        values = values[np.isfinite(values) & (values.imag >= 0) & (abs(values) < 50)]
        return values[np.argsort(-values.real)]

    def loop_gain(self):
        return np.linalg.eigvals(np.linalg.solve(-self.single, self.linear - self.single)).real.max()

    def triggering(self):
        p = np.ones(2 * self.size)
        for _ in range(60):
            e, h = p.reshape(2, -1)
            pair, per_p = np.tile(e + h - e * h, 2), np.tile(np.hstack([np.diag(1 - h), np.diag(1 - e)]), (2, 1))
            slope = self.single - np.diag(self.rate * pair) + (self.rate * (1 - p))[:, None] * per_p
            p = p - np.linalg.solve(slope, self.single @ p + self.rate * (1 - p) * pair)
        return p.reshape(2, -1)

    def gain_and_noise(self, carrier):
        """Of that kind's collected number, for a start of that kind."""
        gone = np.eye(2 * self.size)[self.exits[carrier]]
        mean = np.linalg.solve(-self.linear, gone)
        e, h = mean.reshape(2, -1)
        square = np.linalg.solve(-self.linear, gone + 2 * self.rate * (mean * np.tile(e + h, 2) + np.tile(e * h, 2)))
        mean, square = mean.reshape(2, -1)[carrier], square.reshape(2, -1)[carrier]
        return mean, square / mean**2
