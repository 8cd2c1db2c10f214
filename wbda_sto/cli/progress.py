"""Signs of life on standard error."""

import contextlib
import sys
from collections.abc import Callable, Iterator

from wbda_sto.cli.terminal import console_for, is_terminal, say, shown
from wbda_sto.runtime.limits import watching


@contextlib.contextmanager
def progress(activity: str, *, verbose: bool = False) -> Iterator[Callable[[str], None]]:
    """Yields a function that reports a step: on one line that a terminal redraws, or each on its own."""
    if verbose or not is_terminal(sys.stderr):
        with watching(report=say if verbose else None):
            yield say if verbose else lambda step: None
        return
    from rich.progress import Progress, SpinnerColumn, TextColumn, TimeElapsedColumn
    from rich.table import Column

    console = console_for(sys.stderr)
    console.width -= 3  # an echoed ^C must not wrap the line, or it would stay on the screen
    unicode = console.encoding.startswith("utf")
    line = Column(no_wrap=True, overflow="ellipsis" if unicode else "crop", ratio=1)
    with Progress(
        SpinnerColumn("dots" if unicode else "line"),
        TimeElapsedColumn(),
        TextColumn("{task.description}", markup=False, table_column=line),
        console=console,
        transient=True,
        expand=True,
        refresh_per_second=8,
    ) as display:
        task = display.add_task(shown(activity), total=None)

        def show(step: str) -> None:
            display.update(task, description=shown(step))

        with watching(report=show):
            yield show
