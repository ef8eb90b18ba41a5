"""The parameters that have a prior, and how Stan is told of them."""

from dataclasses import dataclass

from rorqual.models.base import Values
from rorqual.study.priors import Prior

# By the name in results: the parameter in Stan, and the data that hold its count and its priors.
# SIR's axes follow this order.
GROUPS = {
    "shape": ("free_shape", "n_shape", "shape_prior"),
    "MSYL": ("free_shape", "n_shape", "shape_prior"),
    "catch_position": ("catch_position", "n_ranges", "position_prior"),
    "loss_factor": ("loss_factor", "n_losses", "loss_prior"),
    "additional_cv": ("additional_cv", "n_additional", "additional_prior"),
    "q": ("free_q", "n_q", "q_prior"),
    "initial_depletion": ("free_start", "n_initial", "initial_prior"),
    "capacity_ratio": ("capacity_ratio", "n_ratios", "ratio_prior"),
    "process_sd": ("free_noise", "n_process", "process_prior"),
    "process_variance": ("free_noise", "n_process", "process_prior"),
    "index_sd": ("free_index_sd", "n_integrated", "index_sd_prior"),
}


@dataclass(frozen=True)
class Free:
    label: str  # in the summary
    key: str  # under [priors]
    prior: Prior


def by_parameter(priors: dict[str, Prior]) -> dict[str, dict[str, Prior]]:
    """Priors by label, under the name of their Stan parameter."""
    grouped: dict[str, dict[str, Prior]] = {name: {} for name, _, _ in GROUPS.values()}
    for label, prior in priors.items():
        if group := GROUPS.get(label.partition("[")[0]):
            grouped[group[0]][label] = prior
    return grouped


def prior_data(priors: dict[str, Prior]) -> Values:
    grouped = by_parameter(priors)
    data: Values = {
        "r_prior": priors["r"].to_stan(),
        "prior_is_on_msyl": int("MSYL" in priors),
        "prior_is_on_variance": int("process_variance" in priors),
    }
    for name, count, packed in GROUPS.values():
        data[count] = len(grouped[name])
        data[packed] = [prior.to_stan() for prior in grouped[name].values()]
    return data
