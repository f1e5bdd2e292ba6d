"""Where runs are played: local processes or a Dask cluster, both as a standard `Executor`."""

import asyncio
import contextlib
import logging
import multiprocessing
import os
import signal
import sys
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import (
    CancelledError,
    Executor,
    Future,
    ProcessPoolExecutor,
    ThreadPoolExecutor,
)
from concurrent.futures.process import BrokenProcessPool
from multiprocessing.connection import Connection
from typing import Any

from swapenv.core.text import tell

_CONNECT_SECONDS = 10
_LEAVE_SECONDS = 3


class SchedulerLostError(ConnectionError):
    """The Dask scheduler stopped, or can no longer be reached."""


class LocalProcesses(ThreadPoolExecutor):
    """A thread for each process. In one shared pool, a process that died would fail every run.

    Shutting down stops the runs in progress, and so does the death of this process.
    """

    def __init__(self, workers: int) -> None:
        super().__init__(workers)
        self._context = multiprocessing.get_context("spawn")  # forking threads is unsafe
        self._lifeline, self._holder = self._context.Pipe(duplex=False)
        self._pools: dict[int, ProcessPoolExecutor] = {}

    def submit(self, fn: Callable[..., Any], /, *args: Any, **kwargs: Any) -> Future[Any]:
        return super().submit(self._call, fn, *args, **kwargs)

    def shutdown(self, wait: bool = True, *, cancel_futures: bool = True) -> None:
        super().shutdown(wait=False, cancel_futures=True)
        self._holder.close()
        super().shutdown()
        for pool in self._pools.values():
            pool.shutdown()
        self._lifeline.close()

    def _call(self, fn: Callable[..., Any], *args: Any, **kwargs: Any) -> Any:
        thread = threading.get_ident()
        if thread not in self._pools:
            self._pools[thread] = ProcessPoolExecutor(1, self._context, _serve, (self._lifeline,))
            if hasattr(signal, "pthread_sigmask"):
                # The process inherits this, and so hears no Ctrl-C even while it starts.
                signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
        try:
            return self._pools[thread].submit(fn, *args, **kwargs).result()
        except BrokenProcessPool:
            self._pools.pop(thread).shutdown()
            raise RuntimeError("Its process died, perhaps for lack of memory.") from None


def _serve(lifeline: Connection) -> None:
    def exit_once_cut() -> None:
        with contextlib.suppress(EOFError, OSError):
            lifeline.recv()
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the parent's to handle
    sys.stdout = sys.stderr  # standard output is for results
    threading.Thread(target=exit_once_cut, daemon=True).start()


@contextlib.contextmanager
def cluster(address: str) -> Iterator[Executor]:
    """The Dask scheduler at `address`. It moves the runs of a lost worker to another."""
    try:
        from distributed import Client
    except ModuleNotFoundError:
        raise ValueError(
            '--scheduler needs Dask. In your clone of swapenv, run: pip install ".[cluster]"'
        ) from None
    try:
        client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise ValueError(
            f"Cannot reach a Dask scheduler at {address!r}: {error}. Check the address."
        ) from None
    # Dask logs tracebacks for a lost scheduler, which the caller reports in a line.
    log = logging.getLogger("distributed.client")
    was_disabled = log.disabled
    log.disabled = True
    try:
        if not client.nthreads():
            tell(f"The scheduler at {address} has no workers yet. Waiting.")
        yield _Cluster(client)
    finally:
        with contextlib.suppress(Exception, asyncio.CancelledError):  # if it is cut off
            client.close(timeout=_LEAVE_SECONDS)
        log.disabled = was_disabled


class _Cluster(Executor):
    """Dask's own executor reports a lost scheduler as a failure of each task."""

    def __init__(self, client: Any) -> None:
        self._client = client

    def submit(self, fn: Callable[..., Any], /, *args: Any, **kwargs: Any) -> Future[Any]:
        try:
            task = self._client.submit(fn, *args, pure=False, **kwargs)
        except Exception as error:
            raise self._cause(error) from None
        future: Future[Any] = Future()
        self._client.loop.add_callback(self._settle, future, task)
        return future

    async def _settle(self, future: Future[Any], task: Any) -> None:
        try:
            future.set_result(await task)
        except (Exception, asyncio.CancelledError) as error:
            future.set_exception(self._cause(error))

    def _cause(self, error: BaseException) -> BaseException:
        is_cut = isinstance(error, CancelledError | asyncio.CancelledError | OSError)
        return SchedulerLostError() if is_cut or self._client.status != "running" else error
