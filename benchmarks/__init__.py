"""Every benchmark times compiled kernels, however small the solve that warms it up."""

import os

os.environ["SPANLOC_ALWAYS_COMPILE"] = "1"
if environment := os.environ.get("ASV_ENV_DIR"):  # where asv.conf.json has compiled this commit
    os.environ["NUMBA_CACHE_DIR"] = os.path.join(environment, "kernels")
