"""Networks that do harm in a worker. They live in a module so that a worker can import them."""

import os
import signal

from spanloc import Network


class Fatal(Network):
    """Kills any worker that tries to solve it."""

    def __setstate__(self, state):
        self.__dict__.update(state, _in_worker=os.getpid() != state["_home"])

    def __getattribute__(self, name):
        if name == "weights" and self.__dict__.get("_in_worker"):
            os.kill(os.getpid(), signal.SIGKILL)
        return super().__getattribute__(name)


def fatal():
    net = Fatal.from_edges([(0, 1, 1), (1, 2, 1)])
    net._home = os.getpid()
    return net
