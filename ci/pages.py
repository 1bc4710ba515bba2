"""Run the code of pages of the manual.

    python ci/pages.py PAGE...              each in a new folder here, named after the page
    python ci/pages.py --figures PAGE...    in temporary folders, keeping the pictures that a page draws and shows

The `python` and `sh` blocks of a page run in order, but for those that follow the line `<!-- not run -->`.
"""

import argparse
import contextlib
import functools
import os
import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

BLOCK = re.compile(r"(?<!<!-- not run -->\n)^```(python|sh)\n(.*?)^```$", re.DOTALL | re.MULTILINE)


def run(page: Path) -> None:
    text, names = page.read_text(encoding="utf-8"), {"__name__": "__main__"}
    for block in BLOCK.finditer(text):
        language, code = block.groups()
        if language == "sh":
            subprocess.run([shutil.which("bash") or "bash", "-ec", code], check=True)
            continue
        if "distributed" in code:
            keep_dask_on_loopback()
        lines_above = "\n" * text.count("\n", 0, block.start(2))  # so that a traceback names the page's line
        exec(compile(lines_above + code, page, "exec"), names)


@functools.cache
def keep_dask_on_loopback() -> None:
    import distributed

    distributed.Client = functools.partial(distributed.Client, host="127.0.0.1", dashboard_address="127.0.0.1:0")


def redraw(page: Path) -> None:
    from PIL import Image

    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        run(page)
        for link in re.findall(r"!\[.*?\]\((.*?\.png)\)", page.read_text(encoding="utf-8")):
            if (drawn := Path(Path(link).name)).exists():
                with Image.open(drawn) as picture:
                    small = picture.convert("RGB").quantize(256, Image.Quantize.FASTOCTREE)
                small.putpalette([255 if level > 248 else level for level in small.getpalette()])  # keep white white
                small.save(page.parent / link, optimize=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("pages", nargs="+", type=lambda name: Path(name).resolve(), metavar="PAGE")
    parser.add_argument("--figures", action="store_true", help="replace the pictures that the pages show")
    args = parser.parse_args()
    os.environ["MPLBACKEND"] = "agg"
    os.environ["PATH"] = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    for page in args.pages:
        if args.figures:
            redraw(page)
        else:
            Path(page.stem).mkdir()
            with contextlib.chdir(page.stem):
                run(page)


if __name__ == "__main__":
    main()
