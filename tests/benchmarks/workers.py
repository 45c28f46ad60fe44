"""Runs cases in forked processes, so that a stall or a crash costs only its own case."""

import multiprocessing
import signal
import time
from multiprocessing.connection import wait


def _serve(function, connection, limit):
    while True:
        argument, start = connection.recv(), time.process_time()
        # The timer's signal ends the process, even inside compiled code. It counts processor
        # time, so a busy machine causes no stalls.
        signal.setitimer(signal.ITIMER_PROF, limit)
        result = function(argument)
        signal.setitimer(signal.ITIMER_PROF, 0)
        connection.send((result, time.process_time() - start))


def run_limited(function, arguments, jobs, limit, lost):
    """Yield (result, processor seconds) for each argument, in the order of completion.

    Where a worker ends, the result is `lost(argument, exit code)`. The code is `None` if the
    worker used up `limit` seconds.
    """
    context, waiting, busy = multiprocessing.get_context("fork"), list(arguments)[::-1], {}

    def hand_out(connection=None, process=None):
        if connection is None:
            connection, other = context.Pipe()
            process = context.Process(target=_serve, args=(function, other, limit), daemon=True)
            process.start()
            other.close()
        busy[connection] = process, waiting[-1]
        connection.send(waiting.pop())

    while waiting or busy:
        while waiting and len(busy) < jobs:
            hand_out()
        for connection in wait(list(busy)):
            process, argument = busy.pop(connection)
            try:
                answer = connection.recv()
            except EOFError:
                process.join()
                stalled = process.exitcode == -signal.SIGPROF
                yield lost(argument, None if stalled else process.exitcode), limit * stalled
                continue
            if waiting:
                hand_out(connection, process)
            else:
                process.terminate()
                process.join()
            yield answer
