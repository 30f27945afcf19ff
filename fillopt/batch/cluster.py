"""A Dask cluster as a pool of workers."""

import asyncio
import logging
import time
import warnings
from collections.abc import Callable
from concurrent.futures import Future
from contextlib import suppress
from typing import Any

from fillopt.errors import ScenarioError, SolverError

_CONNECT_SECONDS = 5
_WORKER_SECONDS = 20
_LOGS = ("distributed.client", "distributed.batched")
_MUST_MATCH = ("python", "dask", "distributed", "fillopt")


class DaskPool:
    """A running Dask cluster whose workers have fillopt installed."""

    def __init__(self, address: str) -> None:
        self._address, self._client = address, _connect(address)
        from distributed import KilledWorker

        self.died: type[BaseException] = KilledWorker
        self.size, self.mismatch = 0, ""
        self._staffed = time.monotonic()
        # It logs a traceback for each call that a lost connection cuts short; check() says it once.
        self._log_levels = {log: log.level for log in map(logging.getLogger, _LOGS)}
        for log in self._log_levels:
            log.setLevel(logging.CRITICAL + 1)
        self.check()
        self.size = self.size or 1

    def submit(self, work: Callable[[Any], Any], job: Any) -> Future[Any]:
        try:
            sent = self._client.submit(work, job, pure=False)
            return asyncio.run_coroutine_threadsafe(_fetched(sent), self._client.loop.asyncio_loop)
        except Exception as error:
            self.check()
            raise SolverError(f"Dask refused a job with {error!r}. {self.mismatch}") from None

    def check(self) -> None:
        try:
            threads = sum(self._client.nthreads().values())
        except Exception:  # Dask has many errors for a closed connection
            lost = f"the connection to the scheduler at {self._address} was lost. {self.mismatch}"
            raise SolverError(lost.strip()) from None
        if threads != self.size or not threads:
            self.mismatch = _mismatch(self._client)
        if threads:
            self.size, self._staffed = threads, time.monotonic()
        elif time.monotonic() - self._staffed > _WORKER_SECONDS:
            raise SolverError(
                f"the scheduler at {self._address} has had no worker for {_WORKER_SECONDS} "
                f"seconds. Start one with `dask worker {self._address}`."
            )

    def close(self) -> None:
        with suppress(Exception):  # the connection may be gone already
            self._client.close(timeout=_CONNECT_SECONDS)
        for log, level in self._log_levels.items():
            log.setLevel(level)


async def _fetched(sent: Any) -> Any:
    """On the client's own loop, so that the wait ends with the client.

    A done-callback would block Dask's one callback thread for good if the client closed meanwhile.
    """
    return await sent


def _connect(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise ScenarioError('a scheduler needs Dask: pip install "dask[distributed]".') from None
    if not address.strip():
        raise ScenarioError("the scheduler's address is empty. Give one such as tcp://host:8786.")
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about versions, which are named if a job fails
            return Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except ValueError as error:
        raise ScenarioError(f'"{address}" is not a scheduler\'s address: {error}.') from None
    except (OSError, RuntimeError):
        raise SolverError(
            f"no Dask scheduler answered at {address} within {_CONNECT_SECONDS} seconds. Check "
            "the address, and that `dask scheduler` is running."
        ) from None


def _mismatch(client: Any) -> str:
    """A sentence on the versions that the cluster does not share with this process, or ""."""
    try:
        found = client.get_versions(packages=["fillopt"])
    except Exception:
        return "Check that the scheduler and workers have the same Python, Dask and fillopt."
    ours = found["client"]["packages"]
    others = [("the scheduler", found["scheduler"])]
    others += [("a worker", worker) for worker in found["workers"].values()]
    unlike = dict.fromkeys(
        f"{name} is {ours[name]} here and {theirs or 'missing'} on {where}"
        for where, other in others
        for name in _MUST_MATCH
        if (theirs := other["packages"].get(name)) != ours[name]
    )
    return f"The versions must match, but {'; '.join(unlike)}." if unlike else ""
