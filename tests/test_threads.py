"""What belongs to the whole process is left as the user set it, whatever threads use the library."""

import contextlib
import gc
import multiprocessing
import threading
import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scipy import stats
from threadpoolctl import ThreadpoolController, threadpool_info

from distributions.silence import ignoring_warnings
from wbda_sto import Gauss, GaussianCopula, ModelWarning, Problem, Random, solve
from wbda_sto.engine.scenarios.threads import single_threaded_blas
from wbda_sto.runtime.collector import no_collection


def vendor(demand):
    return Problem(c=[1], T=[[1]], W=[[1]], p=[4], second_rows=">=", h=[demand])


@contextlib.contextmanager
def held_by_another_thread(context):
    entered, released = threading.Event(), threading.Event()

    def hold():
        with context:
            entered.set()
            released.wait()

    thread = threading.Thread(target=hold)
    thread.start()
    entered.wait()
    try:
        yield
    finally:
        released.set()
        thread.join()


def test_only_the_warnings_of_one_thread_and_one_category_are_ignored():
    with warnings.catch_warnings(record=True, action="always") as seen:
        with held_by_another_thread(ignoring_warnings()):
            warnings.warn("beside", stacklevel=1)
        with ignoring_warnings(ModelWarning):
            warnings.warn("ignored", ModelWarning, stacklevel=1)
            warnings.warn("another kind", stacklevel=1)
        warnings.warn("after", ModelWarning, stacklevel=1)
    assert [str(warning.message) for warning in seen] == ["beside", "another kind", "after"]


def test_a_filter_that_is_added_meanwhile_stays():
    before = list(warnings.filters)
    with held_by_another_thread(ignoring_warnings()):
        warnings.simplefilter("error", BytesWarning)
    assert warnings.filters == [("error", None, BytesWarning, None, 0), *before]


def test_a_copy_of_the_filters_ignores_nothing_later():
    with warnings.catch_warnings(action="error"):
        with ignoring_warnings():
            warnings.filters = list(warnings.filters)
        with pytest.raises(UserWarning, match="heard"):
            warnings.warn("heard", stacklevel=1)


def test_another_thread_is_heard_while_a_law_is_probed():
    calls = []

    class Noisy(stats.rv_continuous):
        def _pdf(self, x):
            warnings.warn("the law's own", stacklevel=1)
            calls.append(pool.submit(warnings.warn, "the user's").result())
            return 2 * x

    with ThreadPoolExecutor(1) as pool, warnings.catch_warnings(record=True, action="always") as seen:
        Random(Noisy(a=0, b=1))
    assert calls
    assert [str(warning.message) for warning in seen] == ["the user's"] * len(calls)


def test_solves_in_threads_leave_the_filters_alone():
    data = np.random.default_rng(0).gamma(5, size=(50, 2))

    def work(i):
        solve(vendor(stats.gamma(5 + i)), gap=1e-4, threads=1)
        solve(vendor(stats.truncate(stats.Normal(), i / 8, 3)), Gauss(3), threads=1)
        GaussianCopula.fit(data, "gamma")

    work(0)  # libraries add filters of their own when they are imported
    before = list(warnings.filters)
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(work, range(1, 9)))
    assert warnings.filters == before


def test_the_collector_runs_again_if_one_pause_ends_as_another_begins(monkeypatch):
    first, isenabled = no_collection(), gc.isenabled

    def answer_late():
        answer = isenabled()
        first.__exit__(None, None, None)
        return answer

    first.__enter__()
    monkeypatch.setattr(gc, "isenabled", answer_late)
    with no_collection():
        pass
    assert isenabled()


def settings():
    return gc.isenabled(), [pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"]


def set_blas_threads(counts):
    """On a thread that then ends, since threadpoolctl ignores all others while that one lives."""
    libraries = ThreadpoolController().select(user_api="blas").lib_controllers
    with ThreadPoolExecutor(1) as pool:
        for library, count in zip(libraries, counts, strict=False):
            pool.submit(library.set_num_threads, count).result()


@pytest.fixture
def users_settings():
    _, before = settings()
    set_blas_threads([2] * len(before))
    if max(settings()[1], default=1) == 1:
        pytest.skip("BLAS has one thread anyway")
    yield settings()
    set_blas_threads(before)


def test_blas_gets_its_threads_back_when_the_first_solve_ends_before_the_second(users_settings):
    first, second = single_threaded_blas(), single_threaded_blas()
    with ThreadPoolExecutor(1) as pool:
        pool.submit(first.__enter__).result()
        with second:
            assert settings() != users_settings
            pool.submit(first.__exit__, None, None, None).result()
        assert settings() == users_settings


def test_another_thread_can_limit_blas_after_a_solve(users_settings):
    solve(vendor(stats.norm(100, 10)))
    with held_by_another_thread(ThreadpoolController().wrap(limits=1, user_api="blas")):
        assert set(settings()[1]) == {1}
    assert settings() == users_settings


@pytest.mark.skipif("fork" not in multiprocessing.get_all_start_methods(), reason="needs fork")
@pytest.mark.parametrize("context", [no_collection, single_threaded_blas])
def test_a_forked_child_has_the_users_settings(context, users_settings):
    with held_by_another_thread(context()), multiprocessing.get_context("fork").Pool(1) as pool:
        assert settings() != users_settings
        assert pool.apply(settings) == users_settings
    assert settings() == users_settings
