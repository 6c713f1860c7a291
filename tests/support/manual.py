"""Follows a page of the manual as a reader would.

A fenced block with `title="FILE"` is saved under that name. A `diff` with a title edits its files, or adds to them.
A `console` block has commands and what they print. There `...` stands for any text, and all white space is alike.
A command must succeed, unless `echo $?` follows it.
"""

import os
import re
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).parents[2]
_BLOCK = re.compile(r'^```(\w+)(?: title="(.+)")?\n((?:.*\n)*?)```$', re.MULTILINE)


def _edit(file, diff):
    old, new = ("".join(line[1:] for line in diff.splitlines(keepends=True) if line[0] == sign) for sign in "-+")
    text = file.read_text()
    assert not old or text.count(old) == 1, (file, old)
    file.write_text(text.replace(old, new) if old else text + new)


def follow(page, folder):
    """Yields each command, what the page says that it prints, and what it did print."""
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    env, streams = (
        os.environ | {"COLUMNS": "100", "PATH": path},
        {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT},
    )
    for language, title, body in _BLOCK.findall((ROOT / page).read_text()):
        for name in title.split():
            _edit(folder / name, body) if language == "diff" else (folder / name).write_text(body)
        steps = re.findall(r"^\$ (.*)\n((?:(?!\$ ).*\n)*)(?:\$ echo \$\?\n(\d+)\n)?", body, re.MULTILINE)
        for command, shown, status in steps if language == "console" else ():
            if command.startswith("cd "):
                folder /= command.removeprefix("cd ")
                continue
            done = subprocess.run(command, shell=True, cwd=folder, env=env, text=True, timeout=600, **streams)
            assert done.returncode == int(status or 0), (command, done.stdout)
            yield command, shown, done.stdout


def matches(shown, printed):
    """What a first build and a long run say on their way is left aside."""
    printed = re.sub(r"(?m)^siftrig: (Building .*|[\d,]+ of [\d,]+ \w+)\n", "", printed)
    pattern = ".*".join(re.escape(" ".join(part.split())) for part in shown.split("..."))
    return re.fullmatch(pattern, " ".join(printed.split())) is not None
