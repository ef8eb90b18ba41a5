"""The two engines on each bundled study's base scenario: agreement, and CPU time once compiled."""

import rorqual
from benchmarks import evidence
from benchmarks.timing import cpu_timed

STUDIES = ("humpback-2006", "minke-vpa-2005", "minke-vpa-2006", "minke-scaa-2016")


def row(study: str) -> dict[str, str]:
    def fit(method: str, engine: str) -> tuple[rorqual.Fit, float]:
        return cpu_timed(rorqual.fit, study, method=method, engine=engine)

    ours, theirs = (fit("mle", engine)[0].summary() for engine in ("embedded", "cmdstan"))
    # Not those that are fixed, or all but zero, whose error is rounding.
    judged = ours["sd"] > 1e-6 * ours["estimate"].abs() + 1e-9
    gap = ((theirs["estimate"] - ours["estimate"]) / ours["sd"])[judged].abs().max(skipna=False)
    ratio = (theirs["sd"] / ours["sd"] - 1)[judged].abs().max(skipna=False)
    mle, nuts = (fit(m, "cmdstan")[1] / fit(m, "embedded")[1] for m in ("mle", "nuts"))
    return {
        "Study": f"`{study}`",
        "Estimates differ, in standard errors": f"{gap:.0e}",
        "Standard errors differ, as a share": f"{ratio:.0e}",
        "CPU time, CmdStan over embedded: `mle`": f"{mle:.1f}",
        "`nuts`": f"{nuts:.1f}",
    }


if __name__ == "__main__":
    evidence.parser(__doc__).parse_args()
    evidence.show_table("speed-engines", map(row, STUDIES))
