"""The plain VPA and catch-at-age programs beside their general ones, on the same data.

python -m benchmarks.speed.plain_ages [CASE...] [--engines embedded cmdstan]

The plain program runs on each engine, and the general one on the embedded engine.
"""

from collections.abc import Iterator

from benchmarks import evidence
from simulators.age_pairs import CASES, fit_general, fit_plain, gaps

METHODS = ("mle", "nuts")


def rows(case: str, engines: list[str]) -> Iterator[dict[str, object]]:
    pair = CASES[case]()
    general = [fit_general(pair, method) for method in METHODS]
    for engine in engines:
        plain = [fit_plain(pair, method, engine) for method in METHODS]
        ml, nuts = (
            gaps(pair, *fits).max(skipna=False) for fits in zip(plain, general, strict=True)
        )
        yield {
            "Case": f"`{case}`",
            "Engine": engine,
            "Quantities": len(pair.labels),
            "Converged": evidence.yes_no(all(fit.converged for fit in (*plain, *general))),
            "`mle`, in standard errors": f"{ml['estimate']:.0e}",
            "Posterior medians, in SDs": f"{nuts['estimate']:.3f}",
            "Those, in Monte Carlo errors": f"{nuts['estimate in errors']:.1f}",
            "Posterior SDs": f"{nuts['sd']:.1%}",
            "These, in Monte Carlo errors": f"{nuts['sd in errors']:.1f}",
        }


if __name__ == "__main__":
    parser = evidence.parser(__doc__)
    parser.add_argument("cases", nargs="*", default=list(CASES))
    parser.add_argument("--engines", nargs="+", default=["embedded", "cmdstan"])
    options = parser.parse_args()
    for name in options.cases:
        evidence.show_table("plain-ages", rows(name, options.engines), in_part=True)
