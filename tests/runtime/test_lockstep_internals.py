import threading

import pytest

from spancca._runtime.lockstep import in_step, together
from spancca._runtime.threads import thread_budget


@pytest.mark.parametrize("n_jobs", [1, None])
def test_tasks_of_unequal_length_share_their_passes_on_the_callers_thread(n_jobs):
    passes = []

    def serve(requests):
        passes.append((sorted(requests), threading.get_ident()))
        return [10 * request for request in requests]

    with thread_budget(n_jobs):
        totals = in_step(lambda n: sum(together(serve, n) for _ in range(n)), range(4))
    assert totals == [0, 10, 40, 90]
    assert passes == [(requests, threading.get_ident()) for requests in ([1, 2, 3], [2, 3], [3])]


@pytest.mark.parametrize("error", [OSError, KeyboardInterrupt])
def test_a_failed_pass_ends_all_tasks(error):
    def serve(requests):
        raise error

    n_threads = threading.active_count()
    with pytest.raises(error):
        in_step(lambda n: together(serve, n), range(5))
    assert threading.active_count() <= n_threads


def test_a_failed_task_lets_the_others_finish_and_then_raises():
    finished = []

    def task(n):
        together(list, n)
        share = 1 / n
        finished.append([together(list, share) for _ in range(3)])

    with pytest.raises(ZeroDivisionError):
        in_step(task, range(3))
    assert sorted(finished) == [[0.5] * 3, [1.0] * 3]


def test_ctrl_c_before_any_line_ends_all_tasks(run_python):
    script = """
        import faulthandler, itertools, sys
        from spancca._runtime import lockstep

        def interrupt_at(line):
            lines = itertools.count()

            def trace(frame, event, argument):
                if frame.f_code.co_filename != lockstep.__file__:
                    return None
                if event == "line" and next(lines) == line:
                    raise KeyboardInterrupt
                return trace

            sys.settrace(trace)

        def task(n):
            return [lockstep.together(list, n) for _ in range(n)]

        faulthandler.dump_traceback_later(120, exit=True)
        for line in itertools.count():
            interrupt_at(line)
            try:
                lockstep.in_step(task, [1, 2, 2])
                break
            except KeyboardInterrupt:
                pass
        print(line)
    """
    assert int(run_python(script)) > 50
