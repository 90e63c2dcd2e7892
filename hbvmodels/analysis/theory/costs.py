"""Rough times of the analyses that are done unasked only where they are cheap."""

from hbvmodels.model.definition import Model


def seconds_for_r0(model: Model) -> float:
    size = len(model.compartments)
    return 1e-6 * size**2 * max(1, size / 500)


def seconds_for_exponent(model: Model) -> float:
    """Only several infected classes with noise need a simulation."""
    size, noises = len(model.infected), len(model.noises)
    if size < 2 or not noises:
        return 0.0
    return 1e-4 * (16 * size**2 + 7 * noises * (size**2 + 50 * size))
