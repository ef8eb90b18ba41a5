// The declarations of what the transformed parameters of adapt_vpa.stan work out.
array[n_stocks] vector[n_ages] natural_mortality;
array[n_stocks] vector[n_cohorts] recruits;
array[n_stocks] vector[n_years] stock_total; // of all ages
array[n_stocks] vector[n_living] uncaught;   // recruits that no catch accounts for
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
// Negative log-likelihood: each survey series, each block, genetics, proportions, smoothing.
vector[n_components] nll;
real log_jacobian = 0; // from the parameters to log recruitment and to proportions
