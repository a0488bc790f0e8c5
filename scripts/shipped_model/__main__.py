"""Trains the shipped model: python -m scripts.shipped_model DATA

DATA holds the public sets, each in a folder of the name that docs/model-card.md gives it.
"""

import argparse
from pathlib import Path

from cogrig.core.files import write_whole
from scripts.shipped_model.cache import ROOT
from scripts.shipped_model.model import build

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("data", type=Path)
    parser.add_argument(
        "-o", "--output", type=Path, default=ROOT / "edge/cogrig/estimators/workload/shipped.cogcal"
    )
    arguments = parser.parse_args()
    write_whole(arguments.output, build(arguments.data.resolve()).to_bytes())
