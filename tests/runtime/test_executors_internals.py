import os
import time

import numpy as np
from numpy.testing import assert_array_equal

from spancca._runtime.executors import spread


def test_the_data_is_sent_again_if_every_copy_is_lost(client):
    def slow_square(number):
        time.sleep(0.05)
        return number**2, os.getpid()

    results = spread(slow_square, range(30), client, None)
    first = next(results)
    client.restart_workers(list(client.nthreads()))
    squares, processes = np.array([first, *results]).T
    assert_array_equal(squares, np.arange(30) ** 2)
    assert len(set(processes)) > 2
