"""Runs a script in an OMPython session. It is a program of its own, with arguments OMHOME and SCRIPT.

OMPython waits for ever on an omc that has died, and leaves its files in the temporary folder. In a child process,
with a temporary folder of its own, it can do neither to the caller.
"""

import os
import sys
import threading
import time


def main(home: str, script: str) -> None:
    import psutil
    from OMPython import OMCSessionLocal

    session = OMCSessionLocal(omhome=home, timeout=60)
    servers = psutil.Process().children()

    def watch() -> None:
        while all(server.is_running() and server.status() != psutil.STATUS_ZOMBIE for server in servers):
            time.sleep(0.2)
        print("omc stopped without an answer.", session.get_log(), flush=True)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()
    print(session.sendExpression(f'runScript("{script}")', parsed=False, raise_on_error=False), flush=True)
    servers = []
    session.sendExpression("quit()")


if __name__ == "__main__":
    main(*sys.argv[1:])
