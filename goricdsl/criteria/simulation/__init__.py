"""The criteria over replications of a study, from draws of what they need and not of raw data."""

from goricdsl.criteria.simulation.experiment import Experiment
from goricdsl.criteria.simulation.tally import Tally, log_support, tally

__all__ = ["Experiment", "Tally", "log_support", "tally"]
