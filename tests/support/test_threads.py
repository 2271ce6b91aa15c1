from threadpoolctl import threadpool_info, threadpool_limits

from reach_sos.support.threads import _controller, one_thread


def counts():
    known = {library["filepath"] for library in _controller().select(user_api="blas").info()}
    return {info["num_threads"] for info in threadpool_info() if info["filepath"] in known}


def test_solves_that_overlap_leave_the_process_as_it_was():
    with threadpool_limits(2):
        before, first, second = counts(), one_thread(), one_thread()
        first.__enter__()
        second.__enter__()
        first.__exit__(None, None, None)
        assert counts() == {1}
        second.__exit__(None, None, None)
        assert counts() == before and 2 in before
