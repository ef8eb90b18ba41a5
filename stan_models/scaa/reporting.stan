// What is reported besides; none of it bears on the fit.
real total_nll = sum(nll); // Negative log-likelihood, in all @scale none
vector[n_surveys] abundance_sigma = survey_sigma;
matrix[n_stocks, n_years + 1] depletion = diag_pre_multiply(inv(K), mature_females);
// ... Mature females as a share of K @scale log
vector[n_indices] q = exp(log_q); // Index over abundance, q @scale log
vector[(n_drawn > 0) * n_cells] ages_rep; // @hidden
if (n_drawn > 0) {
  ages_rep = age_samples_rng(ages_expected, drawn_first, drawn_size);
}

vector[n_future] projected_catch = projected_stock_catch * rep_vector(1, n_stocks);
vector[n_future + 1] projected_abundance = projected_stock_abundance * rep_vector(1, n_stocks);
vector[n_future + 1] projected_depletion = projected_abundance / sum(K);
matrix[n_future + 1, n_stocks] projected_stock_depletion
    = projected_stock_abundance ./ rep_matrix(K, n_future + 1);

// The share of its stock that a region's catches never see: one less the mean of the latest
// selectivity, weighted by the final numbers of both sexes and all ages.
vector[n_regions] unseen_share; // Share of the stock that the region's catches never see
// ... @scale logit
for (r in 1:n_regions) {
  real seen = sum(latest_curves[r] .* (selectivity' * final_numbers));
  unseen_share[r] = 1 - seen / total_numbers[stock_of[r], n_years + 1];
}
