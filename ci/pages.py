"""Run the code of pages of the manual, and check what it prints.

    python ci/pages.py PAGE...            each in a new folder here, named after the page
    python ci/pages.py --update PAGE...   in temporary folders, and write the outputs and pictures into the manual

The `python` and `sh` blocks of a page run in order, but for those that follow the line `<!-- not run -->`, and for
lines that install. A `text` block right after one of them is its standard output, less the time that a command took.
"""

import argparse
import contextlib
import difflib
import functools
import io
import os
import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

BLOCK = re.compile(r"(?<!<!-- not run -->\n)^```(python|sh)\n(.*?)^```$", re.DOTALL | re.MULTILINE)
OUTPUT = re.compile(r"\n\n```text\n(.*?)^```$", re.DOTALL | re.MULTILINE)
INSTALLING = re.compile(r"^(pip install|python3 -m venv) .*", re.MULTILINE)
SECONDS = re.compile(r" in [\d.]+ s$", re.MULTILINE)
EXAMPLES = Path(__file__).resolve().parents[1] / "examples"


def run(page: Path) -> str:
    """The page's text, with the outputs of this run."""
    text, names = page.read_text(encoding="utf-8"), {"__name__": "__main__"}
    if EXAMPLES.is_dir():
        shutil.copytree(EXAMPLES, "examples")
    pieces, done = [], 0
    for block in BLOCK.finditer(text):
        language, code = block.groups()
        lines_above = "\n" * text.count("\n", 0, block.start(2))  # so that a traceback names the page's line
        printed = run_shell(code) if language == "sh" else run_python(lines_above + code, page, names)
        if output := OUTPUT.match(text, block.end()):
            pieces += [text[done : output.start(1)], *(f"{line.rstrip()}\n" for line in printed.splitlines())]
            done = output.end(1)
    return "".join([*pieces, text[done:]])


def run_shell(code: str) -> str:
    command = [shutil.which("bash") or "bash", "-ec", INSTALLING.sub("", code)]
    return SECONDS.sub("", subprocess.run(command, check=True, stdout=subprocess.PIPE, encoding="utf-8").stdout)


def run_python(code: str, page: Path, names: dict) -> str:
    if "distributed" in code:
        keep_dask_on_loopback()
    with contextlib.redirect_stdout(io.StringIO()) as printed:
        exec(compile(code, page, "exec"), names)
    return printed.getvalue()


def check(page: Path) -> None:
    Path(page.stem).mkdir()
    with contextlib.chdir(page.stem):
        shown, printed = page.read_text(encoding="utf-8").splitlines(), run(page).splitlines()
    if shown != printed:
        changes = "\n".join(difflib.unified_diff(shown, printed, page.name, "this run", lineterm=""))
        sys.exit(f"{changes}\nIf the new output is right, run: python ci/pages.py --update {page}")


@functools.cache
def keep_dask_on_loopback() -> None:
    import distributed

    distributed.Client = functools.partial(distributed.Client, host="127.0.0.1", dashboard_address="127.0.0.1:0")


def update(page: Path) -> None:
    from PIL import Image

    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        page.write_text(run(page), encoding="utf-8", newline="\n")
        for link in re.findall(r"!\[.*?\]\((.*?\.png)\)", page.read_text(encoding="utf-8")):
            if (drawn := Path(Path(link).name)).exists():
                with Image.open(drawn) as picture:
                    small = picture.convert("RGB").quantize(256, Image.Quantize.FASTOCTREE)
                small.putpalette([255 if level > 248 else level for level in small.getpalette()])  # keep white white
                small.save(page.parent / link, optimize=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("pages", nargs="+", type=lambda name: Path(name).resolve(), metavar="PAGE")
    parser.add_argument("--update", action="store_true", help="replace the outputs and pictures that the pages show")
    args = parser.parse_args()
    os.environ.update(MPLBACKEND="agg", COLUMNS="100", PYTHONUTF8="1")
    os.environ["PATH"] = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    for page in args.pages:
        (update if args.update else check)(page)


if __name__ == "__main__":
    main()
