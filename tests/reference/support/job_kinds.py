"""Jobs for the tests of `run_jobs`. A worker process has to import them by name."""

import os
from pathlib import Path

from ldecm.reference.support.errors import InputError
from ldecm.reference.support.jobs import Product


class Unpicklable(Exception):
    def __init__(self, first, second):
        super().__init__(f"{first} {second}")


def square(number):
    return Product(f"{number**2}\n", {"square": number**2, "process": os.getpid()})


def refuse():
    raise InputError("log.csv: no current column")


def raise_unpicklable():
    raise Unpicklable("two", "parts")


def crash():
    os._exit(9)


def square_if_there(number, flag):
    return square(number) if Path(flag).exists() else refuse()
