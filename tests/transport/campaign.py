"""Random devices with terms against collocation: how often the error estimates hold.

`python -m tests.transport.campaign 500` prints the figures of docs/validation.md.
"""

import sys

import numpy as np

import fieldsolve as fs
from tests.transport.collocation import Collocation


def draw(seed):
    """A device, its terms, and the same problem for collocation."""
    random = np.random.default_rng(seed)
    length, peak, centre = random.uniform(0.3, 1.2), random.uniform(3e5, 5.5e5), random.uniform(0, 1)
    a, b = np.array([7e5, random.uniform(2e5, 1.6e6)]), np.array([1.23e6, random.uniform(1.2e6, 2e6)])
    speeds, constants = random.uniform(5e6, 1.1e7, 2), 10 ** random.uniform(0.7, 2.3, 2) * (random.random(2) < 0.7)
    lifetimes, way = 10 ** random.uniform(0.7, 3, 2), random.choice([1, -1])
    along = "x" if way > 0 else f"({length} - x)"
    laws = [f"{a[c]}*exp(-{b[c]}/E)" for c in (0, 1)], [f"{speed}/(1 + 5e4/E)" for speed in speeds]
    material = fs.Material(alpha=laws[0][0], beta=laws[0][1], electron_velocity=laws[1][0], hole_velocity=laws[1][1])
    device = fs.Device(f"{peak}*exp(-({along}/{length} - {centre})**2)", (0, length), material=material, direction=way)
    terms = [
        fs.terms.Diffusion(*(f"{constant}*3e5/(E + 1e5)" for constant in constants)),
        fs.terms.Loss(*(f"{lifetime}*(1 + {along})" for lifetime in lifetimes)),
    ]

    def field(x):
        return peak * np.exp(-((x / length - centre) ** 2))

    return (
        device,
        terms,
        Collocation(
            length,
            lambda x: 1e-8 * speeds[:, None] / (1 + 5e4 / field(x)),
            lambda x: 1e-4 * a[:, None] * np.exp(-b[:, None] / field(x)),
            lambda x: 1e-4 * constants[:, None] * 3e5 / (field(x) + 1e5),
            lambda x: 1 / (lifetimes[:, None] * (1 + x)),
            points=110,
        ),
    )


def score(seed, rtol):
    """Each result's true error over its estimate, and the solution."""
    device, terms, other = draw(seed)
    solution = fs.solve(device, rtol, terms=terms)
    rates = other.eigenvalues()
    true = {"breakdown_integral": other.loop_gain(), "growth_rate": rates[rates.imag == 0][0].real}
    for carrier, (name, entry) in enumerate((("electron", 0), ("hole", -1))):
        if true["breakdown_integral"] > 1:
            true[f"p_{name}"] = other.triggering()[carrier, entry]
        else:
            true[f"gain_{name}"], true[f"excess_noise_{name}"] = (row[entry] for row in other.gain_and_noise(carrier))
    return {
        name: abs(getattr(solution, name) - value) / solution.errors[name] for name, value in true.items()
    }, solution


if __name__ == "__main__":
    for rtol in (1e-3, 1e-6):
        scores = [score(seed, rtol) for seed in range(int(sys.argv[1]))]
        worst = np.array([max(ratios.values()) for ratios, _ in scores])
        met = np.mean([solution.converged for _, solution in scores])
        print(f"rtol {rtol:g}: all estimates hold in {np.mean(worst <= 1):.1%}, tolerance met in {met:.1%}")
        print(
            f"  true error over estimate: median {np.median(worst):.2f}, worst {worst.max():.2f} (seed "
            f"{worst.argmax()})"
        )
