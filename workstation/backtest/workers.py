"""Spreads jobs over processes, or over a Dask cluster."""

import multiprocessing
import os
import signal
from collections.abc import Iterator, Sequence
from concurrent.futures import BrokenExecutor, Executor, ProcessPoolExecutor, as_completed
from contextlib import contextmanager

from engine.model.text import InputError, echo
from workstation.backtest.run import Job, Result, run


def _prepare_worker() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    os.dup2(2, 1)  # What a bot prints must not land among the results.


@contextmanager
def processes(count: int) -> Iterator[Executor]:
    # A fixed hash seed gives a bot's sets the same order in every worker.
    os.environ.update(PYTHONHASHSEED="0", OPENBLAS_NUM_THREADS="1")
    others = set(multiprocessing.active_children())
    pool = ProcessPoolExecutor(count, multiprocessing.get_context("spawn"), _prepare_worker)
    try:
        yield pool
    finally:
        for worker in set(multiprocessing.active_children()) - others:
            worker.kill()
        pool.shutdown(cancel_futures=True)


@contextmanager
def cluster(address: str) -> Iterator[Executor]:
    try:
        from distributed import Client
    except ImportError:
        raise InputError("--dask needs Dask. Install it with `pip install 'quotedesk[dask]'`.") from None
    try:
        client = Client(address, timeout=10)
    except (OSError, ValueError):
        raise InputError(f"No Dask scheduler answers at {echo(address)}. Check the address.") from None
    with client:
        yield client.get_executor(pure=False)


def results(executor: Executor, jobs: Sequence[Job], alone: bool = False) -> Iterator[tuple[int, Result]]:
    """Each job's place and result, as it is done. A bot that kills a pool has each unfinished job run alone."""
    futures = {executor.submit(run, job): place for place, job in enumerate(jobs)}
    for future in as_completed(futures):
        place, job = futures[future], jobs[futures[future]]
        if (error := future.exception()) is None:
            yield place, future.result()
        elif isinstance(error, BrokenExecutor) and not alone:
            with processes(1) as fresh:
                yield from ((place, result) for _, result in results(fresh, [job], alone=True))
        else:
            cause = "The bot ended its process." if isinstance(error, BrokenExecutor) else f"Its worker failed: {error}"
            yield place, Result(job.seed, job.settings, error=cause)
