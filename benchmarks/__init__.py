"""Every benchmark times compiled kernels, however small the solve that warms it up."""

import os

os.environ["SPANLOC_ALWAYS_COMPILE"] = "1"
