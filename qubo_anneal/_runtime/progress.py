"""A progress bar on standard error."""

import sys
from typing import Any


class ProgressBar:
    """Shows the share of a job that is done and the best value. It appears at the first report."""

    def __init__(self, is_wanted: bool) -> None:
        self._is_wanted = is_wanted
        self._bar: Any = None

    def show(self, done: float, best: float | None = None) -> None:
        if not self._is_wanted:
            return
        if self._bar is None:
            from tqdm import tqdm

            layout = "{percentage:3.0f}%|{bar}| {elapsed}<{remaining}{postfix}"
            self._bar = tqdm(total=1.0, bar_format=layout, leave=False, miniters=0)
        if best is not None:
            self._bar.set_postfix_str(f"best {best:.8g}", refresh=False)
        self._bar.update(max(0.0, min(done, 0.9999) - self._bar.n))

    def write(self, line: str) -> None:
        """Print a line above the bar, if that is on a terminal."""
        if self._is_wanted and sys.stderr.isatty():
            from tqdm import tqdm

            tqdm.write(line, file=sys.stderr)

    def close(self) -> None:
        if self._bar is not None:
            self._bar.close()
