"""Ctrl-C while the command is still importing the package, before `cli.main` can catch it.

Importing this module does nothing unless the running program is the command.
"""

import os
import signal
import sys

MESSAGE = "robustfa: Interrupted."
STATUS = 130


def _leave(*_: object) -> None:
    # No exception, as an extension that is being imported may turn it into an ImportError.
    print(MESSAGE, file=sys.stderr, flush=True)
    os._exit(STATUS)


def release() -> None:
    """Have Ctrl-C raise KeyboardInterrupt again, so that files being written are cleared away."""
    if signal.getsignal(signal.SIGINT) is _leave:
        signal.signal(signal.SIGINT, signal.default_int_handler)


def _is_command() -> bool:
    """The word before the program's own arguments is its script, or the module after -m."""
    program = sys.orig_argv[-len(sys.argv) :][:1]
    return any(os.path.basename(word) in ("robustfa", "robustfa.exe") for word in program)


if _is_command() and signal.getsignal(signal.SIGINT) is signal.default_int_handler:
    signal.signal(signal.SIGINT, _leave)
