"""Print the benchmarks as a Markdown table. Name some to run only those."""

import os
import sys

os.environ["OPENBLAS_NUM_THREADS"] = "1"

import edited
import many
import single

ALL = (
    single.against_peers,
    single.extensions,
    single.commands,
    edited.edits,
    edited.decay_and_drift,
    many.vectorised,
    many.labelled,
    many.agreement,
    many.files,
    many.weighings,
    many.scheduling,
)

if __name__ == "__main__":
    by_name = {benchmark.__name__: benchmark for benchmark in ALL}
    if not set(sys.argv[1:]) <= set(by_name):
        sys.exit(f"The benchmarks are {', '.join(by_name)}.")
    print("| Measure | Result | Target | Notes |\n|---|---:|---|---|")
    for name in sys.argv[1:] or by_name:
        by_name[name]()
