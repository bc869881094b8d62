"""Models from the Hugging Face hub, with the tasks that they are fine-tuned on."""

from __future__ import annotations

import copy
import dataclasses
import functools
from pathlib import Path
from typing import Any, Callable

import numpy as np
import torch
import zosah
from torch import Tensor, nn
from torch.nn import functional

import sources
from tasks import Examples, Splits, Task, module_task, pretrain, split

MINILM, DISTILBERT = "sentence-transformers/all-MiniLM-L6-v2", "distilbert/distilbert-base-uncased"
DISTILGPT2, RESNET, DINO = "distilbert/distilgpt2", "timm/resnet18.a1_in1k", "facebook/dinov2-small"
BATCH = 16
PADDING = -1
MOST_WORDS = 16  # of a training sentence, to spare a CPU. Test sentences have any length.
TREC, SST2 = ("TREC.train.all", "TREC.test.all", "latin-1"), ("stsa.binary.train", "stsa.binary.dev", "utf-8")
VERDICTS = " terrible", " great"


@functools.cache
def tokenizer(name: str) -> Any:
    from transformers import AutoTokenizer

    return AutoTokenizer.from_pretrained(name)


@functools.cache
def texts(folder: Path, files: tuple[str, str, str], model: str, prompt: str = "") -> Splits:
    """Returns the tokens of each sentence and the prompt after it. A line is a label, a space and a sentence."""
    def read(name: str, most_words: float) -> Examples:
        lines = [line.split(" ", 1) for line in (folder / name).read_text(files[2]).strip().split("\n")]
        labels, sentences = zip(*(line for line in lines if len(line[1].split()) <= most_words))
        tokens = tokenizer(model)([sentence + prompt for sentence in sentences])["input_ids"]
        padded = nn.utils.rnn.pad_sequence(list(map(torch.tensor, tokens)), batch_first=True, padding_value=PADDING)
        return Examples(padded, torch.tensor(list(map(int, labels))))

    training = read(files[0], MOST_WORDS)
    test = read(files[1], np.inf)
    by_length = (test.inputs != PADDING).sum(1).argsort().numpy()  # for less padding
    return split(training[np.random.default_rng(0).permutation(len(training))], test[by_length])


class Classifier(nn.Module):
    mixed_precision = False  # whether a transformer multiplies in bfloat16. Its weights stay as they are.

    def train(self, mode: bool = True) -> Classifier:
        """Keeps dropout off, as MeZO does."""
        return super().train(False)


class Reader(Classifier):
    """Applies a transformer to padded tokens. verdict(states, tokens) turns its last states into logits."""

    def __init__(self, body: nn.Module, head: nn.Module, verdict: Callable[[Tensor, Tensor], Tensor]) -> None:
        super().__init__()
        self.body, self.head, self.verdict = body, head, verdict

    def forward(self, tokens: Tensor) -> Tensor:
        tokens = tokens[:, :int((tokens != PADDING).sum(1).max())]
        with torch.autocast("cpu", enabled=self.mixed_precision):
            states = self.body(input_ids=tokens.clamp(min=0), attention_mask=tokens != PADDING).last_hidden_state
        return self.verdict(states, tokens).float()


def encoder(files: tuple[str, str, str]) -> Callable[[Path, int], Task]:
    """MiniLM, with a new linear head on the mean of its tokens."""
    def make(folder: Path, seed: int) -> Task:
        from transformers import AutoModel

        splits, body = texts(folder, files, MINILM), AutoModel.from_pretrained(MINILM, add_pooling_layer=False)
        head = nn.Linear(body.config.hidden_size, int(splits["train"].targets.max()) + 1)

        def verdict(states: Tensor, tokens: Tensor) -> Tensor:
            real = (tokens != PADDING)[..., None]
            return head((states * real).sum(1) / real.sum(1))

        return module_task(Reader(body, head, verdict).eval(), splits, seed, BATCH)

    return make


def verdict_tokens(model: str) -> list[int]:
    return [tokenizer(model).encode(word, add_special_tokens=False)[0] for word in VERDICTS]


def masked(folder: Path, seed: int) -> Task:
    """DistilBERT with MeZO's prompt. Only the two verdicts' logits are computed."""
    from transformers import AutoModelForMaskedLM

    model, words = AutoModelForMaskedLM.from_pretrained(DISTILBERT), verdict_tokens(DISTILBERT)
    head = nn.Sequential(model.vocab_transform, model.activation, model.vocab_layer_norm)
    last, mask = model.vocab_projector, tokenizer(DISTILBERT).mask_token_id
    bias = last.bias[words].detach()

    def verdict(states: Tensor, tokens: Tensor) -> Tensor:
        return functional.linear(head(states[tokens == mask]).float(), last.weight[words].float(), bias)

    splits = texts(folder, SST2, DISTILBERT, " It was [MASK].")
    return module_task(Reader(model.distilbert, head, verdict).eval(), splits, seed, BATCH)


def causal(folder: Path, seed: int) -> Task:
    """DistilGPT-2 with LoRA of rank 8 on its attention's inputs. The next word is the verdict."""
    from peft import LoraConfig, inject_adapter_in_model
    from transformers import AutoModel

    config = LoraConfig(r=8, lora_alpha=16, target_modules=["c_attn"], fan_in_fan_out=True)
    # PyTorch's own GELU is the same function as GPT-2's, in one pass.
    body = AutoModel.from_pretrained(DISTILGPT2, use_cache=False, activation_function="gelu_pytorch_tanh")
    inject_adapter_in_model(config, body)
    words = verdict_tokens(DISTILGPT2)

    def verdict(states: Tensor, tokens: Tensor) -> Tensor:
        last = states[torch.arange(len(tokens)), (tokens != PADDING).sum(1) - 1]
        return last.float() @ body.wte.weight[words].float().T

    splits = texts(folder, SST2, DISTILGPT2, " It was")
    return module_task(Reader(body, nn.Identity(), verdict).eval(), splits, seed, BATCH)


class Viewer(Classifier):
    """DINOv2 on 4x4 patches of CIFAR's images, with a new linear head on its class token."""

    def __init__(self) -> None:
        from transformers import AutoModel

        super().__init__()
        self.body = AutoModel.from_pretrained(DINO)
        self.head, self.side = nn.Linear(self.body.config.hidden_size, 10), 4 * self.body.config.patch_size
        stem = self.body.embeddings  # whose positions are resized once, and not in each pass
        resized = stem.interpolate_pos_encoding(stem.position_embeddings[:, :1 + 4 * 4], self.side, self.side)
        stem.position_embeddings = nn.Parameter(resized)

    def forward(self, images: Tensor) -> Tensor:
        pixels = functional.interpolate((images - 0.45) / 0.225, self.side, mode="bilinear")
        with torch.autocast("cpu", enabled=self.mixed_precision):
            features = self.body(pixels).pooler_output
        return self.head(features.float())


@functools.cache
def small_cifar(folder: Path) -> Splits:
    splits = sources.cifar_pixels(folder)
    return {**splits, "validation": splits["validation"][:1000], "test": splits["test"][:2000]}


def vision_transformer(folder: Path, seed: int) -> Task:
    return module_task(Viewer().eval(), small_cifar(folder), seed, BATCH)


class Enlarged(Classifier):
    """Applies a network for ImageNet to CIFAR's images, at twice their side."""

    def __init__(self, network: Any) -> None:
        super().__init__()
        self.network = network

    @property
    def head(self) -> nn.Module:
        return self.network.fc

    def forward(self, images: Tensor) -> Tensor:
        return self.network(functional.interpolate((images - 0.45) / 0.225, scale_factor=2, mode="bilinear"))


@functools.cache
def clean_resnet(folder: Path) -> Enlarged:
    """Returns ResNet-18 with BatchNorm folded in, under a head that was fitted to clean images. Change only a copy."""
    from huggingface_hub import hf_hub_download
    from safetensors.torch import load_file
    from torchvision.models.quantization import resnet18

    with torch.random.fork_rng([]), torch.no_grad():
        network, clean = resnet18().eval(), sources.cifar_pixels(folder)["train"][:4000]
        network.load_state_dict(load_file(hf_hub_download(RESNET, "model.safetensors")))
        network.fuse_model()
        model, network.fc = Enlarged(network), nn.Identity()
        features = torch.cat([model(images) for images in clean.inputs.split(100)])
        torch.manual_seed(0)
        network.fc = pretrain(nn.Linear(features.shape[1], 10), Examples(features, clean.targets), 1000, 0.003)
        return model


@functools.cache
def hazy_cifar(folder: Path) -> Splits:
    return sources.hazy(small_cifar(folder))


def float_resnet(folder: Path, seed: int) -> Task:
    return module_task(copy.deepcopy(clean_resnet(folder)), hazy_cifar(folder), seed, BATCH)


def int8_resnet(folder: Path, seed: int) -> Task:
    """That model in torch.ao's static int8, with the ranges of the clean images."""
    model, ao = copy.deepcopy(clean_resnet(folder)), torch.ao.quantization
    model.network.qconfig = ao.get_default_qconfig()
    ao.prepare(model.network, inplace=True)
    model(sources.cifar_pixels(folder)["train"].inputs[:256])
    quantised = zosah.quantised(ao.convert(model, inplace=True))
    layers = quantised.integers.values()
    return dataclasses.replace(
        module_task(model, hazy_cifar(folder), seed, BATCH), quantised=quantised,
        arrays=[tensor.numpy() for layer in layers for tensor in (layer.values, layer.bias)],
        units=[unit for layer in layers for unit in (float(layer.units.median()), 1)],
    )
