"""What a command says when it is done."""

import argparse
import json
import sys
from dataclasses import dataclass
from typing import Any

from .._ingest.job import plural

_MOST_SETS_LISTED, _MOST_SETS_IN_JSON_TABLE = 12, 2000


@dataclass
class Report:
    facts: dict[str, Any]
    lines: list[str]
    labels_on_stdout: bool = False

    def show(self, args: argparse.Namespace, warned: list[str]) -> None:
        stream = sys.stderr if self.labels_on_stdout else sys.stdout
        if args.json:
            print(json.dumps(self.facts | {"warnings": warned}), file=stream)
        elif not args.quiet:
            notes = [f"note: {note}" for note in self.facts.get("notes", ()) if note not in warned]
            text = "\n".join(notes + self.lines)
            encoding = stream.encoding or "utf-8"
            print(text.encode(encoding, "replace").decode(encoding), file=stream)


def of_graph(graph: Any) -> Report:
    facts = {"path": graph.path, "kind": graph.kind, "n": graph.n, "nnz": graph.nnz, "notes": graph.notes}
    return Report(facts, [f"{graph.path}: {graph.n:,} points, {graph.nnz:,} {graph.kind} entries"])


def of_result(result: Any, as_json: bool) -> Report:
    import numpy as np

    from .._api.result import description

    table, sizes = description(result), np.sort(result.sizes)[::-1]
    columns = table.columns(slice(None if as_json else 0))
    facts = {
        "n": len(result.labels),
        "k": result.k,
        "kind": result.kind,
        "objective_name": result.objective_name,
        "objective_reason": result.objective_reason,
        "objective": result.objective,
        "resolution": result.resolution,
        "threshold": result.threshold,
        "converged": result.converged,
        "n_sweeps": result.n_sweeps,
        "sizes": result.sizes.tolist() if as_json else None,
        "sets": [
            {name: None if value != value else value for name, value in zip(columns, row, strict=True)}
            for row in zip(*columns.values(), strict=True)
        ],
        "restarts": [
            {"init": r.init, "objective": r.objective, "n_sweeps": r.n_sweeps, "converged": r.converged}
            for r in result.restarts
        ],
        "notes": result.notes,
    }
    listed = (
        " ".join(map(str, sizes))
        if len(sizes) <= _MOST_SETS_LISTED
        else f"{sizes[-1]:,} to {sizes[0]:,}, median {sizes[len(sizes) // 2]:,}"
    )
    if len(sizes) > _MOST_SETS_LISTED and sizes[-1] == 1:
        listed += f"; {np.count_nonzero(sizes == 1):,} of one point"
    at = "" if result.resolution is None else f" at resolution {result.resolution:g}"
    restarts = plural(len(result.restarts), "restart")
    ending = f"{'converged' if result.converged else 'not converged'} after {plural(result.n_sweeps, 'sweep')}"
    lines = [
        f"{plural(len(result.labels), 'point')} in {plural(result.k, 'set')} (clusters); sizes {listed}",
        table.contrast(),
        *table.lines(),
        f"search: {result.objective_name} objective {result.objective:.7g}{at}, {ending}, best of {restarts}",
        result.objective_reason and f"chose {result.objective_name}, since {result.objective_reason}",
    ]
    return Report(facts, [line for line in lines if line])


def of_comparison(found: Any) -> Report:
    facts = {name: getattr(found, name) for name in ("n_common", "moved", "ami", "f1", "counts")}
    return Report(facts | {"born": found.born.tolist(), "gone": found.gone.tolist()}, [found._summary()])


def of_choice(choice: Any) -> Report:
    rows = [
        {"k": k, "score": score, "objective": choice.objectives[k], "objective_name": choice.objective_names[k]}
        for k, score in choice.scores.items()
    ]
    lines = [f"{'k':>6} {choice.measure:>11} {'objective':>14}"]
    for row in rows:
        objective = f"{row['objective']:>14.7g} ({row['objective_name']})"
        lines.append(f"{row['k']:>6} {row['score']:>11.4f} {objective}{'  best' * (row['k'] == choice.k)}")
    if len(rows) > 1 and choice.k == rows[-1]["k"]:
        lines.append("The best K is the largest that was tried, so a larger one may be better still.")
    return Report({"measure": choice.measure, "k": choice.k, "fits": rows, "notes": choice.best.notes}, lines)


def of_certificate(certificate: Any, kind: str, as_json: bool) -> Report:
    names = ("objective_name", "objective", "local_optimum", "n_improvable", "pairwise_clusters", "sigma")
    facts = {name: getattr(certificate, name) for name in names}
    facts |= {name: getattr(certificate, name).tolist() for name in ("sets", "sizes")}
    has_table = len(certificate.sets) <= (_MOST_SETS_IN_JSON_TABLE if as_json else _MOST_SETS_LISTED)
    facts["means"], failing = certificate.means.tolist() if has_table else None, certificate._unseparated
    lines = [
        f"{certificate.objective_name} objective {certificate.objective:.7g}",
        "local optimum: "
        + (
            "yes"
            if certificate.local_optimum
            else f"no, {plural(certificate.n_improvable, 'point')} would gain by moving"
        ),
        "every two sets are clusters: " + (f"no, this fails for {plural(failing, 'pair')}" if failing else "yes"),
    ]
    if len(certificate.sets) <= _MOST_SETS_LISTED:
        lines += [
            f"mean {kind} between sets:",
            " " * 10 + "".join(f"{str(name)[:10]:>11}" for name in facts["sets"]),
        ]
        for name, row in zip(facts["sets"], facts["means"], strict=True):
            lines.append(f"{str(name)[:10]:>10}" + "".join(f"{value:>11.4g}" for value in row))
    return Report(facts, lines)
