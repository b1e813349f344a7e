"""Solar forecasts for plants and stations."""

import os
import sys

# PyTorch and LightGBM each bring an OpenMP library there, and two with threads crash.
if sys.platform == "darwin":
    os.environ.setdefault("OMP_NUM_THREADS", "1")
