"""Fine-tunes a text classifier from the Hugging Face hub, by forward passes alone. It needs PyTorch and transformers.

    python3 examples/fine_tune.py TREC.train.all TREC.test.all --encoding latin-1

A line of those files is a label, a space and a sentence. Li and Roth's TREC questions are in that form in the GitHub
repository harvardnlp/sent-conv-torch.
"""

import argparse
from pathlib import Path
from typing import Any

import torch
import zosah
from torch.utils.data import DataLoader
from transformers import AutoModelForSequenceClassification, AutoTokenizer

parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
parser.add_argument("train", type=Path)
parser.add_argument("test", type=Path)
parser.add_argument("--encoding", default="utf-8-sig")
parser.add_argument("--model", default="sentence-transformers/all-MiniLM-L6-v2")
parser.add_argument("--seconds", type=float, default=240)
parser.add_argument("--queries", type=int, help="end after so many forward passes, if that is sooner")
parser.add_argument("--out", type=Path, help="folder for the trained model")
arguments = parser.parse_args()


def read(path: Path) -> list[Any]:
    return [line.split(maxsplit=1) for line in path.read_text(arguments.encoding).split("\n") if line.strip()]


def collate(lines: list[list[str]]) -> tuple[Any, torch.Tensor]:
    tokens = tokenizer([sentence for _, sentence in lines], padding=True, truncation=True, return_tensors="pt")
    return tokens, torch.tensor([classes.index(label) for label, _ in lines])


def loss(batch: tuple[Any, torch.Tensor]) -> torch.Tensor:
    """Gives a value for each example, from which zosah learns far more than from their mean."""
    return torch.nn.functional.cross_entropy(model(**batch[0]).logits, batch[1], reduction="none")


@torch.no_grad()
def accuracy() -> float:
    batches = DataLoader(test, 64, collate_fn=collate)
    return sum(int((model(**tokens).logits.argmax(1) == labels).sum()) for tokens, labels in batches) / len(test)


torch.manual_seed(0)
train, test = read(arguments.train), read(arguments.test)
classes = sorted({label for label, _ in train + test})
tokenizer = AutoTokenizer.from_pretrained(arguments.model)
model = AutoModelForSequenceClassification.from_pretrained(arguments.model, id2label=dict(enumerate(classes)))

print(f"before: {accuracy():.1%}")
loader = DataLoader(train, 16, shuffle=True, collate_fn=collate)
zosah.fit(loss, model, arguments.queries, seconds=arguments.seconds, data=loader)
print(f"after: {accuracy():.1%}")
if arguments.out:
    model.save_pretrained(arguments.out)
    tokenizer.save_pretrained(arguments.out)
