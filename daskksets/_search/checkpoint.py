"""Checkpoints: a folder with a manifest, and one file for each restart that is replaced in a single step."""

import json
import os
import re
import time
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from .._errors import StoreError, blaming
from .._store.group import FORMAT_VERSION, check_version, seal
from .._store.location import StrPath
from .._store.npy import read_arrays
from .._store.staging import is_draft, replacing_file
from .descent import Descent
from .labels import label_dtype
from .starts import Findings, Stage

_MANIFEST = "checkpoint.json"
_QUIET = 20  # wait this many times as long as a save took, so that saving costs at most 5%


def _is_draft(path: Path) -> bool:
    return is_draft(path) or bool(re.fullmatch(r"[0-9a-f]{32}\.draft", path.name))  # as releases before 0.3 named them


class Checkpoint:
    """The saved state of one call. `call` holds all that decides its labels."""

    def __init__(self, path: StrPath, call: dict[str, Any], seed: int) -> None:
        if "://" in os.fspath(path):
            raise ValueError("checkpoint must be a folder on this machine, not a URL.")
        self.path, self.call = Path(path).expanduser(), call
        self._k = None if call["k"] == "auto" else call["k"]
        self.is_from_first_release = False  # its defaults differ: the objective "ksets", and how many restarts
        self._due: dict[int, float] = {}
        if (self.path / _MANIFEST).exists():
            self.seed, self._seal = self._adopt(call)
            for draft in filter(_is_draft, self.path.iterdir()):
                draft.unlink(missing_ok=True)
            return
        if self.path.exists() and (self.path.is_file() or not all(map(_is_draft, self.path.iterdir()))):
            raise StoreError(f"{self.path} exists and is not a checkpoint. Choose another path for the checkpoint.")
        self.path.mkdir(parents=True, exist_ok=True)
        manifest = {"type": "checkpoint", "format_version": FORMAT_VERSION, "call": call, "seed": seed}
        self.seed, self._seal = seed, seal(manifest)
        with replacing_file(self.path / _MANIFEST) as draft:
            draft.write_bytes(json.dumps(manifest | {"seal": self._seal}, indent=1).encode())

    def count_restarts(self) -> int:
        """How many restarts it takes to include all that are saved."""
        return 1 + max(
            (int(file.stem[8:]) for file in self.path.glob("restart-*.npz") if file.stem[8:].isdigit()), default=-1
        )

    def load(self, restart: int, start: str) -> Stage | Descent | None:
        """The saved state of a restart, or None.

        Releases before 0.3 saved no findings, so their restarts are taken to come from `start`.
        """
        file = self.path / f"restart-{restart}.npz"
        if not file.exists():
            return None
        cure = "Delete it, and that restart will begin again."
        with blaming(f"{file} is damaged", cure, Exception, error=StoreError):  # zip and npy raise almost anything
            saved = read_arrays(file)
            facts, labels, totals = json.loads(saved["facts"].tobytes()), saved["labels"], saved["totals"]
            found = Findings(**facts.get("found", {"k": self._k or int(labels.max()) + 1, "start": start}))
            fits = labels.shape == (self.call["n"],) and labels.min() >= 0 and labels.max() < found.k
            if not fits or (facts["seal"], facts["restart"]) != (self._seal, restart):
                raise ValueError("it belongs to another run")
            labels = labels.astype(label_dtype(found.k), copy=False)
            if "stage" in facts:
                return Stage(facts["stage"], labels, found, facts["pace"], facts.get("is_clean", False))
            return Descent(
                labels, totals.reshape(4, found.k), found, facts["moves"], facts["values"], facts["converged"]
            )

    def is_due(self, restart: int) -> bool:
        return time.monotonic() >= self._due.get(restart, 0.0)

    def save(self, restart: int, state: Stage | Descent) -> None:
        began = time.monotonic()
        facts: dict[str, Any] = {"seal": self._seal, "restart": restart, "found": asdict(state.found)}
        if isinstance(state, Stage):
            facts, totals = facts | {"stage": state.number, "pace": state.pace, "is_clean": state.is_clean}, np.empty(0)
        else:
            facts |= {"moves": state.moves, "values": state.values, "converged": state.converged}
            totals = state.totals
        text = np.frombuffer(json.dumps(facts).encode(), np.uint8)
        with replacing_file(self.path / f"restart-{restart}.npz") as draft:
            np.savez(draft, facts=text, labels=state.labels, totals=totals)
        self._due[restart] = began + _QUIET * (time.monotonic() - began)

    def _adopt(self, call: dict[str, Any]) -> tuple[int, str]:
        """The seed and the seal of the checkpoint that is there. One that another call made is refused."""
        try:
            manifest = json.loads((self.path / _MANIFEST).read_bytes())
            version, sealed = manifest["format_version"], manifest["seal"] == seal(manifest)
        except (ValueError, KeyError, TypeError):
            version, sealed = FORMAT_VERSION, False
        check_version(version, self.path)
        if not sealed:
            raise StoreError(f"{self.path / _MANIFEST} is damaged. Delete the checkpoint to begin again.")
        self.is_from_first_release = "constraints" not in manifest["call"]
        if self.is_from_first_release and call["objective"] == "auto":
            call = call | {"objective": "ksets"}
        for name, value in call.items():
            if (saved := manifest["call"].get(name)) != value:
                cause = "another graph" if name in ("graph", "n") else f"{name}={saved!r}, not {value!r}"
                cause = "other constraints" if name == "constraints" else cause
                raise StoreError(
                    f"The checkpoint {self.path} was made with {cause}. Repeat the original call, "
                    "or give another checkpoint path."
                )
        return manifest["seed"], manifest["seal"]
