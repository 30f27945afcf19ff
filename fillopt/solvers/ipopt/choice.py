"""Which Ipopt runs. Each back end is imported on use, so that the closed forms load no solver."""

import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import wraps
from typing import Any, ParamSpec, TypeVar

from fillopt.errors import SolverError
from fillopt.solvers.ipopt.base import Backend, UnusableBackendError

IpoptChoice = str | os.PathLike[str] | None
_Arguments = ParamSpec("_Arguments")
_Result = TypeVar("_Result")
_chosen: ContextVar[Backend | None] = ContextVar("ipopt", default=None)


@contextmanager
def using_ipopt(ipopt: IpoptChoice) -> Iterator[None]:
    """Every call to Ipopt within the block goes to this executable. None changes nothing."""
    if ipopt is None:
        yield
        return
    from fillopt.solvers.ipopt.executable import ExecutableIpopt

    token = _chosen.set(ExecutableIpopt(ipopt))
    try:
        yield
    except UnusableBackendError as error:
        raise SolverError(str(error)) from None
    finally:
        _chosen.reset(token)


def obeys_ipopt(function: Callable[_Arguments, _Result]) -> Callable[_Arguments, _Result]:
    """Run the function ``using_ipopt`` of its own keyword argument ``ipopt``."""

    @wraps(function)
    def run(*args: _Arguments.args, **keywords: _Arguments.kwargs) -> _Result:
        ipopt: Any = keywords.get("ipopt")
        with using_ipopt(ipopt):
            return function(*args, **keywords)

    return run


def chosen_backend() -> Backend:
    if chosen := _chosen.get():
        return chosen
    from fillopt.solvers.ipopt.in_process import InProcessIpopt

    return InProcessIpopt()
