"""A nested review beside metafor, and the same table as a network: nested.py METAPSY_FILE [REFITS].

metafor's loop stops after REFITS studies, which are all of them by default.
"""

import sys

from measure import OUT, WORK, alone, bayes, printed, row, script


def main(table: str, refits: int = 100_000) -> None:
    ours = bayes("effects", table, "--outputs", "report", "--seed", 1, "--out", OUT)
    theirs = script("nested.R", OUT / "effect_sizes.csv", refits)
    print(f"metafor's estimate, SE, tau and tau_within: {' '.join(theirs.printed.split()[:4])}")
    row("The nested review / `rma.mv` and its loop", "at most 1; under 2 GB", [(ours, printed(theirs))])
    alone("The network", "under 2 GB", bayes("network", table, "--outputs", "report", "--seed", 1, "--out", OUT))


if __name__ == "__main__":
    with WORK:
        main(sys.argv[1], *map(int, sys.argv[2:]))
