"""Checkpoints: a folder with a manifest, and one file for each restart that is replaced in a single step."""

import json
import os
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
from . import formats
from .descent import Descent, State
from .labels import label_dtype
from .packing import pack, unpack
from .starts import Searching, Stage

_MANIFEST = "checkpoint.json"
_QUIET = 20  # wait this many times as long as a save took, so that saving costs at most 5%


def _is_draft(path: Path) -> bool:
    return is_draft(path) or formats.is_old_draft(path.name)


class Checkpoint:
    """The saved state of one call. `call` holds all that decides its labels."""

    def __init__(self, path: StrPath, call: dict[str, Any], seed: int) -> None:
        if "://" in os.fspath(path):
            raise ValueError("checkpoint must be a folder on this machine, not a URL.")
        self.path, self.call = Path(path).expanduser(), call  # once there is a checkpoint, the call as that has it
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

    def load(self, restart: int, start: str) -> State | None:
        """The saved state of a restart, or None. `start` is the one that it would begin with."""
        file = self.path / f"restart-{restart}.npz"
        if not file.exists():
            return None
        cure = "Delete it, and that restart will begin again."
        with blaming(f"{file} is damaged", cure, Exception, error=StoreError):  # zip and npy raise almost anything
            saved = read_arrays(file)
            facts = json.loads(saved["facts"].tobytes())
            if (facts["seal"], facts["restart"]) != (self._seal, restart):
                raise ValueError("it belongs to another run")
            if "searching" in facts:
                return unpack(facts["searching"], saved)
            labels, totals = saved["labels"], saved["totals"]
            found = formats.findings(facts, labels, self.call["k"], start)
            if labels.shape != (self.call["n"],) or labels.min() < 0 or labels.max() >= found.k:
                raise ValueError("its labels are not those of this graph")
            labels = labels.astype(label_dtype(found.k), copy=False)
            if "stage" in facts:
                return Stage(facts["stage"], labels, found, facts["pace"], facts.get("is_clean", False))
            return Descent(
                labels, totals.reshape(4, found.k), found, facts["moves"], facts["values"], facts["converged"]
            )

    def is_due(self, restart: int) -> bool:
        return time.monotonic() >= self._due.get(restart, 0.0)

    def save(self, restart: int, state: State) -> None:
        began, arrays = time.monotonic(), dict[str, Any]()
        facts: dict[str, Any] = {"seal": self._seal, "restart": restart}
        if isinstance(state, Searching):
            facts["searching"] = pack(state, arrays)
        else:
            facts["found"], arrays = asdict(state.found), {"labels": state.labels, "totals": np.empty(0)}
        if isinstance(state, Stage):
            facts |= {"stage": state.number, "pace": state.pace, "is_clean": state.is_clean}
        elif isinstance(state, Descent):
            facts |= {"moves": state.moves, "values": state.values, "converged": state.converged}
            arrays["totals"] = state.totals
        with replacing_file(self.path / f"restart-{restart}.npz") as draft:
            np.savez(draft, facts=np.frombuffer(json.dumps(facts).encode(), np.uint8), **arrays)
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
        self.call = manifest["call"]
        for name, value in formats.as_it_was_saved(call, self.call).items():
            if (saved := manifest["call"].get(name)) != value:
                cause = "another graph" if name in ("graph", "n") else f"{name}={saved!r}, not {value!r}"
                cause = "other constraints" if name == "constraints" else cause
                raise StoreError(
                    f"The checkpoint {self.path} was made with {cause}. Repeat the original call, "
                    "or give another checkpoint path."
                )
        return manifest["seed"], manifest["seal"]
