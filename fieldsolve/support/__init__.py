"""What every other package leans on: errors, limits, units, kernels, files, threads and results."""
