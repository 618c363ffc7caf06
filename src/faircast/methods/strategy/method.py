"""The method `fast`, as the registry knows it."""

from faircast.methods.strategy.least_power import minimise
from faircast.methods.strategy.max_min import maximise, prepare

__all__ = ["maximise", "minimise", "prepare"]
