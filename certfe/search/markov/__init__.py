"""The search of the Markov route."""

from certfe.search.markov.ladder import MarkovLadder
from certfe.search.markov.window import Fit, fit_window, grown

LADDER = MarkovLadder

__all__ = ["LADDER", "Fit", "MarkovLadder", "fit_window", "grown"]
