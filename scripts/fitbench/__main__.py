"""Compares zosah.fit, with its defaults, with peers tuned for each problem. docs/fit-results.md has the method.

    python3 scripts/fitbench --digits digits.npz --cifar data/cifar-10-batches-bin
    python3 scripts/fitbench --pretrained --text text --cifar data/cifar-10-batches-bin

It needs the zosah command, PyTorch, ONNX Runtime, onnx, cma and Matplotlib, and for the pretrained models transformers,
peft and torchvision. It writes its tables and a plot, and keeps every finished run, so it can be stopped and started
again.
"""

from __future__ import annotations

import argparse
import hashlib
import os
import shutil
import sys
from pathlib import Path

os.environ.setdefault("OMP_NUM_THREADS", "1")  # these models are too small to share among threads
os.environ.setdefault("TRANSFORMERS_VERBOSITY", "error")
os.environ.setdefault("HF_HUB_DISABLE_PROGRESS_BARS", "1")
ROOT = Path(__file__).resolve().parents[2]
sys.path += [str(ROOT / "python"), str(ROOT / "examples")]

import torch  # noqa: E402
import zosah  # noqa: E402

import methods  # noqa: E402
import report  # noqa: E402
from pretrained import Classifier  # noqa: E402
from problems import PRETRAINED, PROBLEMS, Problem  # noqa: E402
from study import Journal, Study  # noqa: E402

LEAST_QUERIES = 50


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser("fitbench", description=__doc__,
                                     formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--digits", type=Path, help="npz file of 28x28 bytes: x_train, y_train, x_test and y_test")
    parser.add_argument("--cifar", type=Path, help="folder of CIFAR-10's binary files")
    parser.add_argument("--text", type=Path, help="folder of TREC.{train,test}.all and stsa.binary.{train,dev}")
    parser.add_argument("--pretrained", action="store_true", help="fine-tune hub models, not the small networks")
    parser.add_argument("--bfloat16", action="store_true", help="run the transformers in mixed precision")
    parser.add_argument("--problems", nargs="+", choices=[p.name for p in PROBLEMS + PRETRAINED], metavar="NAME",
                        help="default: all whose data is given")
    parser.add_argument("--seeds", type=int, default=3, help="runs in each mean (default: 3)")
    parser.add_argument("--queries", type=int, help="budget in place of each problem's own")
    parser.add_argument("--factors", type=float, nargs="*", default=[0.1, 0.25],
                        help="further budgets for fit, as multiples (default: 0.1 0.25)")
    parser.add_argument("--out", type=Path, default=Path("runs/fitbench"), help="folder (default: runs/fitbench)")
    arguments = parser.parse_args()

    if arguments.seeds < 1 or not all(factor > 0 for factor in arguments.factors):
        parser.error("--seeds and --factors must be positive")
    if arguments.queries is not None and arguments.queries < LEAST_QUERIES:
        parser.error(f"--queries must be at least {LEAST_QUERIES}")
    for path in (arguments.digits, arguments.cifar and arguments.cifar / "test_batch.bin",
                 arguments.text and arguments.text / "TREC.test.all"):
        if path and not path.is_file():
            parser.error(f"there is no file {path}")
    arguments.binary = shutil.which(os.environ.get("ZOSAH") or "zosah")
    if not arguments.binary:
        parser.error("found no zosah command: put it on the PATH, or name it in ZOSAH")
    named = [problem for problem in PROBLEMS + PRETRAINED if problem.name in (arguments.problems or ())]
    named = named or (PRETRAINED if arguments.pretrained else PROBLEMS)
    lacking = [problem for problem in named if problem.data and not getattr(arguments, problem.data)]
    if lacking and arguments.problems:
        parser.error(f"{lacking[0].name} needs --{lacking[0].data}")
    for problem in lacking:
        print(f"leaving out {problem.name}, which needs --{problem.data}", file=sys.stderr)
    arguments.problems = [problem for problem in named if problem not in lacking]
    return arguments


def version(binary: str) -> str:
    """Returns a hash of the command and the package, so that the runs of another version do not count."""
    files = [Path(binary), *sorted(Path(zosah.__file__).parent.glob("*.py"))]
    return hashlib.sha256(b"".join(file.read_bytes() for file in files)).hexdigest()[:8]


def studies(problem: Problem, arguments: argparse.Namespace) -> tuple[Study, Study]:
    """Returns the peers' and ours."""
    data = getattr(arguments, problem.data) if problem.data else Path()
    ending = "-bfloat16.jsonl" if arguments.bfloat16 else ".jsonl"
    peers, ours = (Study(problem, data, Journal(arguments.out / (name + ending)), arguments.seeds)
                   for name in ("peers", f"fit-{version(arguments.binary)}"))
    return peers, ours


def share_of(queries: int, factor: float) -> int:
    return max(round(factor * queries), LEAST_QUERIES)


def measure(problem: Problem, arguments: argparse.Namespace) -> report.Row:
    peers, ours = studies(problem, arguments)
    queries, task = arguments.queries or problem.queries, problem.start(ours.data, 0)
    fit = ours.outcome(methods.FIT, queries)
    return report.Row(
        problem=problem, parameters=task.parameters, queries=queries, start=task.score("test"),
        peers={peer.name: peers.outcome(peer, queries) for peer in methods.PEERS if task.parameters <= peer.largest},
        fit=fit,
        arrays=ours.outcome(methods.FIT_ARRAYS, queries) if task.module else fit,
        control=ours.outcome(methods.CONTROL, queries),
        by_example=ours.outcome(methods.BY_EXAMPLE if task.module else methods.FIT, share_of(queries, 0.1)),
        budgets={factor: ours.outcome(methods.FIT, share_of(queries, factor)) for factor in arguments.factors},
    )


def fine_tune(problem: Problem, arguments: argparse.Namespace) -> str:
    peers, ours = studies(problem, arguments)
    queries, task = arguments.queries or problem.queries, problem.start(ours.data, 0)
    rivals = [*methods.fine_tuners(problem.name), methods.BACKPROPAGATION]
    if task.module is not None and not isinstance(task.module.head, torch.nn.Identity):
        rivals.append(methods.HEAD)
    budgets = sorted({queries, *(share_of(queries, factor) for factor in arguments.factors)})
    outcomes = {f"`fit`, {budget:,} queries": ours.outcome(methods.BY_EXAMPLE, budget) for budget in budgets}
    outcomes |= {rival.name: peers.outcome(rival, queries) for rival in rivals}
    return report.tuning_table(problem, task.score("test"), outcomes)


def main() -> None:
    arguments = parse_arguments()
    arguments.out.mkdir(parents=True, exist_ok=True)
    Classifier.mixed_precision = arguments.bfloat16
    with torch.no_grad():
        rows = [measure(problem, arguments) for problem in arguments.problems if problem in PROBLEMS]
        tuned = [fine_tune(problem, arguments) for problem in arguments.problems if problem in PRETRAINED]
    tables = "\n".join([report.tables(rows), *tuned] if rows else tuned)
    print(tables, end="")
    (arguments.out / "table.md").write_text(tables)
    if rows:
        report.plot(rows, arguments.out / "plot.png")


if __name__ == "__main__":
    main()
