"""The plain VPA and catch-at-age programs beside their general ones, on the same data.

python -m benchmarks.speed.plain_ages [CASE...] [--engine cmdstan] [--methods mle nuts]

The plain program runs on the engine that is asked for, and the general one on the embedded engine.
"""

import argparse

from simulators.age_pairs import CASES, fit_both, gaps


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", default=list(CASES))
    parser.add_argument("--engine", default="embedded")
    parser.add_argument("--methods", nargs="+", default=["mle", "nuts"])
    options = parser.parse_args()
    for case in options.cases:
        pair = CASES[case]()
        for method in options.methods:
            fits, seconds = fit_both(pair, method, options.engine)
            worst = gaps(pair, *fits).max(skipna=False)
            print(
                f"{case}, {method}: converged {fits[0].converged} and {fits[1].converged}; "
                f"{seconds[0]:.1f} and {seconds[1]:.1f} CPU seconds in Python's process; largest "
                f"gaps of {len(pair.labels)}: "
                + ", ".join(f"{k} {v:.2g}" for k, v in worst.items())
            )
            for finding in fits[0].findings:
                print(" ", finding.message)


if __name__ == "__main__":
    main()
