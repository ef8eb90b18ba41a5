"""The two engines on each bundled study's base scenario: agreement, and CPU time once compiled."""

import os

import rorqual

STUDIES = ("humpback-2006", "minke-vpa-2005", "minke-vpa-2006", "minke-scaa-2016")


def cpu_seconds() -> float:
    return sum(os.times()[:4])


def timed_fit(study: str, method: str, engine: str) -> tuple[rorqual.Fit, float]:
    start = cpu_seconds()
    fit = rorqual.fit(study, method=method, engine=engine)
    return fit, cpu_seconds() - start


def main() -> None:
    print("| Study | Estimates, in standard errors | Standard errors | `mle` | `nuts` |")
    print("|---|--:|--:|--:|--:|")
    for study in STUDIES:
        ours, theirs = (timed_fit(study, "mle", e)[0].summary() for e in ("embedded", "cmdstan"))
        # Not those that are fixed, or all but zero, whose error is rounding.
        judged = ours["sd"] > 1e-6 * ours["estimate"].abs() + 1e-9
        gap = ((theirs["estimate"] - ours["estimate"]) / ours["sd"])[judged].abs().max(skipna=False)
        ratio = (theirs["sd"] / ours["sd"] - 1)[judged].abs().max(skipna=False)
        slower = [
            timed_fit(study, method, "cmdstan")[1] / timed_fit(study, method, "embedded")[1]
            for method in ("mle", "nuts")
        ]
        print(
            f"| `{study}` | {gap:.0e} | {ratio:.0e} | {slower[0]:.1f} | {slower[1]:.1f} |",
            flush=True,
        )


if __name__ == "__main__":
    main()
