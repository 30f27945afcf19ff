"""Choose a back end. Each is imported on use, so that the closed forms load no solver."""

import os

from fillopt.solvers.ipopt.base import Backend

IpoptChoice = str | os.PathLike[str] | None


def backend_for(ipopt: IpoptChoice) -> Backend:
    if ipopt is None:
        from fillopt.solvers.ipopt.in_process import InProcessIpopt

        return InProcessIpopt()
    from fillopt.solvers.ipopt.executable import ExecutableIpopt

    return ExecutableIpopt(ipopt)
