"""Answer a reference kit, or find a saved model's scenario."""

import argparse
import json
from pathlib import Path

import numpy as np

from .kit import answer_kit
from .model import Model
from .scenario import find_scenario

parser = argparse.ArgumentParser("python -m port", description=__doc__)
commands = parser.add_subparsers(dest="command", required=True)
kit = commands.add_parser("answer", help="write this port's answers to a kit")
kit.add_argument("kit", type=Path)
kit.add_argument("answers", type=Path)
scenario = commands.add_parser("scenario", help="print a saved model's cm2 scenario")
scenario.add_argument("model", type=Path)
scenario.add_argument("--level", type=float, default=0.99)
arguments = parser.parse_args()

if arguments.command == "answer":
    if not (arguments.kit / "margins.json").exists():
        parser.error(f"{arguments.kit} holds no kit")
    if arguments.kit.resolve() == arguments.answers.resolve():
        parser.error("the answers need a folder of their own")
    answer_kit(arguments.kit, arguments.answers)
else:
    saved = json.loads(arguments.model.read_text())
    if (saved.get("format"), saved.get("version")) != ("rvst-model", 1):
        parser.error(f"{arguments.model} is not an rvst model of version 1")
    losses, model = np.array(saved["history"])[:, -1], Model(saved)
    if not 0.5 < arguments.level <= 1 - 1 / len(losses):
        parser.error(f"--level must lie above 0.5, and at most at 1 - 1/{len(losses)}")
    threshold = np.quantile(losses, arguments.level)
    shocks = find_scenario(model, "cm2", "vine", threshold)
    found = {
        "threshold": threshold,
        "shocks": dict(zip(map(str, saved["factors"]["labels"]), shocks)),
        "log_density": model.log_density(shocks[None])[0],
    }
    print(json.dumps(found, indent=1))
