import os
import time

# Small matrices gain nothing from threads, and on a busy machine they lose a great deal. This must precede numpy.
os.environ["OPENBLAS_NUM_THREADS"] = "1"

from hypothesis import HealthCheck, settings

from certfe import budget

budget._clock = time.process_time  # so that other work on the machine cannot use up a test's time limit

settings.register_profile(
    "certfe", derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("certfe")
