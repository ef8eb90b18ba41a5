// The declarations of what the transformed parameters of adapt_vpa.stan work out.
matrix[n_stocks, n_ages] natural_mortality;
matrix[n_stocks, n_cohorts] recruits;  // zero where the assessment does not reach
matrix[n_stocks, n_cohorts] abundance; // of all ages; likewise
matrix[n_stocks, n_years] stock_total; // the same, in the catch years
matrix[n_stocks, n_ages] last_numbers;
matrix[n_stocks, n_living] uncaught;   // recruits that no catch accounts for
vector[n_curves] A;
vector[n_curves] fecundity;
matrix[n_curves, n_cohorts] K;
matrix[n_curves, n_cohorts] adult_females;
matrix[n_curves, n_cohorts] model_recruits;
matrix[n_blocks, n_ages] selectivity;
array[n_stocks] vector[n_areas] mean_proportion;
array[n_stocks] matrix[n_years, n_areas] yearly_proportion;
vector[n_stocks] concentration; // the sum of the Dirichlet parameters
vector[n_surveys] surveys_expected;
vector[n_surveys] surveys_log_lik;
vector[n_cells] ages_expected;
vector[n_samples] ages_log_lik;
vector[n_genetics] genetics_expected;
vector[n_genetics] genetics_log_lik;
// Negative log-likelihood: each survey series, each block, genetics, proportions, and the smoothing
// of recruitment or its scatter about the curve.
vector[n_components] nll;
real log_jacobian = 0; // from the parameters to log recruitment, A and the proportions
