"""Restrictions as bare arrays: their reduction, projection on them, and their level probabilities."""

from goricdsl.cones.levels import Levels, level_probabilities
from goricdsl.cones.polyhedron import Polyhedron
from goricdsl.cones.projection import Projection, Projector, project
from goricdsl.cones.reduction import Simplified, contains, covers, has_interior, simplify

__all__ = [
    "Levels",
    "Polyhedron",
    "Projection",
    "Projector",
    "Simplified",
    "contains",
    "covers",
    "has_interior",
    "level_probabilities",
    "project",
    "simplify",
]
