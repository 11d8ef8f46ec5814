"""Jobs for the executor's tests. Workers import them from here."""

import os
import time


def scaled(factor, number):
    return factor * number


def counted(seen, _):
    seen.append(1)
    return len(seen)


def dying_once(folder, number):
    if number == 2 and not (mark := folder / "died").exists():
        mark.touch()
        os._exit(1)
    return number


def dying(_, __):
    os._exit(1)


def sleeping(_, seconds):
    time.sleep(seconds)
    return seconds
