"""A report's plots as SVG, drawn by a second process while the command gets on with its work.

Loading matplotlib and drawing are a quarter of a small fit's time. They hold Python's lock, so a thread is no help.
"""

import contextlib
import gc
import pickle
import subprocess
import sys
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextvars import ContextVar

from sdp._io.sketch import Sketch

#: The process takes its modules from where this one does.
_START = f"import sys; sys.path[:] = sys.argv[1:]; from {__name__} import serve; serve()"
#: Each answer follows this line. Whatever else Python prints, such as a site's greeting, is passed over.
_ANSWER = b"--- a plot follows ---\n"


class _Drawer:
    """The second process. It ends when its input closes, so it cannot outlive this one.

    A pool from `multiprocessing` would load the whole command again, and would hang on after an interrupt.
    """

    def __init__(self) -> None:
        line = [sys.executable, "-P", "-c", _START, *(path for path in sys.path if isinstance(path, str))]
        pipe = subprocess.PIPE
        self._process = subprocess.Popen(line, stdin=pipe, stdout=pipe, stderr=subprocess.DEVNULL)
        self._queue = ThreadPoolExecutor(1)

    def later(self, sketch: Sketch) -> Callable[[], str]:
        """Start on a plot. Should the process fail in any way, the plot is drawn here, where any error will show."""
        asked = self._queue.submit(self._ask, sketch)
        return lambda: svg_of(sketch) if asked.exception() else asked.result()

    def close(self) -> None:
        self._process.kill()
        self._queue.shutdown()
        # Leaving closes the pipes, and waits for the end of the process.
        with contextlib.suppress(OSError), self._process:
            pass

    def _ask(self, sketch: Sketch) -> str:
        assert self._process.stdin and self._process.stdout
        try:
            self._process.stdin.write(pickle.dumps(sketch))
            self._process.stdin.flush()
            while (line := self._process.stdout.readline()) and not line.endswith(_ANSWER):
                pass
            return str(pickle.load(self._process.stdout))
        except Exception:
            # A later answer could be taken for that to another plot.
            self._process.kill()
            self._process.stdout.close()
            raise


_drawer: ContextVar[_Drawer | None] = ContextVar("drawer", default=None)


@contextlib.contextmanager
def drawing_aside() -> Iterator[None]:
    """Have a second process ready, unless this one has loaded matplotlib or cannot start another."""
    with contextlib.ExitStack() as stack:
        if _drawer.get() is None and "matplotlib" not in sys.modules and sys.executable:
            with contextlib.suppress(OSError):
                drawer = stack.enter_context(contextlib.closing(_Drawer()))
                stack.callback(_drawer.reset, _drawer.set(drawer))
        yield


def svg_later(sketch: Sketch) -> Callable[[], str]:
    """A function that gives the plot, once it is drawn."""
    drawer = _drawer.get()
    return drawer.later(sketch) if drawer else lambda: svg_of(sketch)


def svg_of(sketch: Sketch) -> str:
    from sdp._io.figures import default_style, drawn, to_svg

    with default_style():
        return to_svg(drawn(sketch))


def serve() -> None:
    """The second process's work. An empty plot comes first, to load everything while the fit is still running."""
    answers, sys.stdout = sys.stdout.buffer, sys.stderr
    # A figure is thousands of small objects, and frequent sweeps of them take a quarter of the time.
    gc.set_threshold(200_000)
    svg_of(Sketch("Title", "x", "y", 3))
    while True:
        answers.write(_ANSWER + pickle.dumps(svg_of(pickle.load(sys.stdin.buffer))))
        answers.flush()
