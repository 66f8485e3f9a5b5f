"""Physical constants, changes of unit, and the limits of floating point."""

CHARGE = 1.602176634e-19  # C
VACUUM_PERMITTIVITY = 8.8541878188e-14  # F/cm
BOLTZMANN = 8.617333262e-5  # V/K

# Users give coefficients in cm and s, as they are published. The solvers work in µm and ps.
PER_CM = 1e4  # µm in a cm
MICROMETRE = 1e-4  # cm
UNIT_SPEED = 1e8  # cm/s in 1 µm/ps
UNIT_DIFFUSION = 1e4  # cm²/s in 1 µm²/ps
AMPERES = 1.602176634e-7  # one elementary charge per ps
CURVATURE = CHARGE / VACUUM_PERMITTIVITY / PER_CM**2  # V/µm² in vacuum, for each charge per cm³

EPSILON = 2.2e-16  # the relative spacing of floating-point numbers
TINY = 1e-300  # stands in for zero below a fraction bar or in a logarithm
LARGEST_EXPONENT = 690.0  # its exponential is about 1/TINY, and still finite
