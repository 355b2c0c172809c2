"""beater.py SOCKET BEATS hang|exit|panic: Varta's own client, as an application would use it.

It beats every 50 ms, BEATS times or for ever if that is 0. USR1 makes it say so and beat again.
"""

import itertools
import os
import signal
import sys
import time

import varta
import varta.panic


def main():
    path = sys.argv[1]
    beats = int(sys.argv[2])
    ending = sys.argv[3]

    # Blocked, so that a USR1 which comes early stays pending until it is waited for.
    signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGUSR1])
    client = varta.Varta.connect(path)

    while True:
        send_beats(client, beats)

        if ending == "exit":
            return
        if ending == "panic":
            varta.panic.install_excepthook_uds(path)
            sys.excepthook(RuntimeError, RuntimeError("on purpose"), None)

        signal.sigwait([signal.SIGUSR1])
        print("got USR1", flush=True)


def send_beats(client, beats):
    numbers = range(beats) if beats else itertools.count()
    for number in numbers:
        client.beat(varta.Status.OK)
        if number == 0:
            print("beating as", os.getpid(), flush=True)
        time.sleep(0.05)


if __name__ == "__main__":
    main()
