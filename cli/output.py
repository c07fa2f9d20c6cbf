"""Results go to standard output; notes and progress go to standard error."""

import json
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager

import click

json_option = click.option("--json", "as_json", is_flag=True, help="Print one JSON object.")


def print_json(result: Mapping[str, object]) -> None:
    click.echo(json.dumps(result, indent=2, allow_nan=False))


def print_notes(notes: Iterable[str]) -> None:
    for note in notes:
        click.echo(f"note: {note}", err=True)


@contextmanager
def progress_bar(label: str) -> Iterator[Callable[[float], None]]:
    """Yields a function that takes the fraction done. Only a terminal shows the bar."""
    from tqdm import tqdm

    layout = "{desc} {percentage:3.0f}%|{bar}| {elapsed}"
    with tqdm(total=1.0, desc=label, bar_format=layout, disable=None, leave=False) as bar:

        def advance_to(fraction: float) -> None:
            bar.update(min(fraction, 1.0) - bar.n)

        yield advance_to
