"""The command line: one module for each job in `--help`. Nothing is imported before `main` can catch Ctrl-C."""


def main() -> None:
    interrupted: list[int] = []

    def interrupt(number: int, frame: object) -> None:
        interrupted.append(number)
        raise KeyboardInterrupt

    try:
        import os
        import signal
        import sys

        if signal.getsignal(signal.SIGINT) is signal.default_int_handler:  # A background job is told to ignore it.
            signal.signal(signal.SIGINT, interrupt)
        # In a finaliser, which every import runs, Python would print the interrupt and carry on.
        sys.unraisablehook = lambda lost: os._exit(130) if interrupted else sys.__unraisablehook__(lost)
        from indexledger.handlers.cli.run import run

        run(interrupted)
    except (KeyboardInterrupt, Exception) as error:
        # A library that is interrupted as it loads may raise an error of its own instead.
        if interrupted or isinstance(error, KeyboardInterrupt):
            raise SystemExit(130) from None
        raise
