"""Print the benchmarks as a Markdown table. Name some to run only those."""

import os
import sys

os.environ["OPENBLAS_NUM_THREADS"] = "1"

import edited
import extended
import many
import page
import plant
import recipes
import single

ALL = (
    single.against_peers,
    single.extensions,
    single.commands,
    plant.jam,
    edited.edits,
    edited.edited_sweep,
    edited.decay_and_drift,
    recipes.recipes,
    recipes.sheets,
    page.page,  # before the large tables, whose memory would hide its own
    page.recipe_plots,
    many.vectorised,
    many.labelled,
    many.agreement,
    extended.limits_and_discounts,
    extended.totes_and_ages,
    extended.extended_agreement,
    many.files,
    extended.large_files,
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
