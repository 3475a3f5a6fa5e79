"""Chooses routes, sizes and precision for a width and a time limit."""

from certfe.planner.planner import Planner
from certfe.planner.result import Result

__all__ = ["Planner", "Result"]
