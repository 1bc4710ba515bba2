"""Feed mutated and cut files to the readers, under a cap on time and memory. Linux only.

    python ci/fuzz.py [FILES [SEED]]

A file must be read, or refused with a ValueError or a MemoryLimitError. One that does anything else is kept, and
its path is printed.
"""

import contextlib
import faulthandler
import resource
import sys
import tempfile
import traceback
import warnings
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))

from dialects import ADVICE, READ
from writers import VECTOR_WRITERS, WRITERS, random_graph, random_vectors, read_back, read_vectors_back

from daskksets import MemoryLimitError

SECONDS_A_FILE = 120  # the first may have to compile kernels
MEMORY = 4 << 30
TOKENS = (
    *(b"\n", b"\r", b"\t", b" ", b",", b";", b'"', b"#", b"%", b"*", b"{", b"(", b"<", b"\0", b"\xff", b"\xc2\xa0"),
    *(b"0", b"-1", b"0.5", b"1e999", b"9" * 25, b"2147483647", b"NA", b"inf", b"-", "²".encode(), "٣".encode()),
)


def samples(folder: Path, rng: np.random.Generator) -> list[tuple[str, bytes, dict]]:
    found = [(case.name, case.text.encode(), case.options) for case in READ.values()]
    found += [(name, text.encode(), options) for name, text, cures in ADVICE.values() for options, _ in cures]
    for writer in WRITERS.values():
        writer.write(random_graph(writer, rng), path := folder / f"sample{writer.suffix}")
        found.append((path.name, path.read_bytes(), {}))
    for writer in VECTOR_WRITERS.values():
        writer.write(random_vectors(writer, rng), path := folder / f"sample{writer.suffix}")
        found.append((path.name, path.read_bytes(), {"n_neighbors": 1}))
    return found


def mutated(data: bytes, rng: np.random.Generator) -> bytes:
    for _ in range(rng.integers(1, 4)):
        at, span = int(rng.integers(len(data) + 1)), int(rng.integers(1, 6))
        lines = data.splitlines(keepends=True) or [b""]
        line, token = int(rng.integers(len(lines))), TOKENS[rng.integers(len(TOKENS))]
        data = (
            data[:at],
            data[:at] + data[at + span :],
            data[:at] + token + data[at:],
            data[:at] + token + data[at + span :],
            data[:at] + rng.bytes(1) + data[at + 1 :],
            b"".join(lines[:line] + lines[line + 1 :]),
            b"".join(lines[: line + 1] + lines[line:]),
        )[rng.integers(7)]
    return data


def main(count: int = 100_000, seed: int = 0) -> int:
    resource.setrlimit(resource.RLIMIT_DATA, (MEMORY, MEMORY))
    folder, rng, failures = Path(tempfile.mkdtemp(prefix="fuzz-")), np.random.default_rng(seed), 0
    originals = samples(folder, rng)
    for number in range(count):
        name, data, options = originals[number % len(originals)]
        (path := folder / f"{number}-{name}").write_bytes(mutated(data, rng))
        faulthandler.dump_traceback_later(SECONDS_A_FILE, exit=True)
        try:
            with contextlib.suppress(MemoryLimitError), warnings.catch_warnings(action="ignore"):
                (read_vectors_back if "n_neighbors" in options else read_back)(path, memory_limit="2GiB", **options)
        except Exception as error:
            # One of our own refusals names the file or an option. A stray ValueError of a library does neither.
            if not isinstance(error, ValueError) or not (path.name in str(error) or "(--" in str(error)):
                failures += 1
                print(path, options, *traceback.format_exception(error, limit=-2), sep="\n")
                continue
        path.unlink()
    faulthandler.cancel_dump_traceback_later()
    print(f"{failures} of {count} files failed")
    if not failures:
        for path in folder.iterdir():
            path.unlink()
        folder.rmdir()
    return int(failures > 0)


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
