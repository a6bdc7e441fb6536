"""The program of a worker process: run each pickled task from standard input, and answer in kind."""

import faulthandler
import gc
import os
import pickle
import sys
from importlib import import_module

from sbml2circuit import limits
from sbml2circuit.screening.row import failure


def serve() -> None:
    requests, replies = sys.stdin.buffer, os.fdopen(os.dup(1), "wb")
    # Libraries print from C, which must not get into the replies.
    os.dup2(2, 1)
    gc.set_threshold(limits.OBJECTS_PER_COLLECTION)
    # Paid once, and outside any model's time limit.
    for module in sys.argv[1:]:
        import_module(module)
    reply: object = "ready"
    while True:
        pickle.dump(reply, replies)
        replies.flush()
        try:
            task, job, settings = pickle.load(requests)
        except EOFError:
            return
        # If the parent is killed, this still ends a task that hangs, even inside C.
        faulthandler.dump_traceback_later(settings.seconds + 5, exit=True)
        try:
            reply = task(job, settings)
        except MemoryError:
            reply = failure("memory", "The analysis ran out of memory.")
        except Exception as error:
            reply = failure("crashed", f"Internal error: {error!r}"[:500])
        faulthandler.cancel_dump_traceback_later()


if __name__ == "__main__":
    serve()
