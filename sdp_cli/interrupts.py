"""Ctrl-C, which Python itself would act on only once a compilation or a long solve has ended."""

import os
import signal
import socket
import threading
import time
from typing import NoReturn

from sdp._io.files import WRITING

INTERRUPTED = 130
#: The seconds that the command gets to stop by itself, and to save its checkpoint.
_GRACE = 0.5
pressed = threading.Event()


def watch_for_interrupt() -> None:
    """Python writes each signal to a socket at once, where a thread of our own can see it."""
    if signal.getsignal(signal.SIGINT) is not signal.default_int_handler:
        return
    receiver, sender = socket.socketpair()
    sender.setblocking(False)
    signal.set_wakeup_fd(sender.fileno())

    def watch() -> None:
        with receiver, sender:
            while receiver.recv(1) != bytes([signal.SIGINT]):
                pass
            pressed.set()
            time.sleep(_GRACE)
            stop_now()

    threading.Thread(target=watch, daemon=True).start()


def stop_now() -> NoReturn:
    """End the process without waiting for its threads, but not in the middle of writing files."""
    with WRITING:
        # A line of progress hides the terminal's cursor.
        os.write(2, b"\x1b[?25h\n" * os.isatty(2) + b"Stopped.\n")
        os._exit(INTERRUPTED)
