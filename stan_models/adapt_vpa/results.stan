// The declarations of what the transformed parameters of adapt_vpa.stan work out. Recruits and
// abundance are zero where the assessment does not reach. A concentration is the sum of a stock's
// Dirichlet parameters.
matrix[n_stocks, n_ages] natural_mortality; // Natural mortality at age @unit per year @scale log
matrix[n_stocks, n_cohorts] recruits; // Recruitment @unit animals @scale log
matrix[n_stocks, n_cohorts] abundance; // Estimated abundance @unit animals @scale log
matrix[n_stocks, n_years] stock_total; // The same, in the catch years @hidden
matrix[n_stocks, n_ages] last_numbers; // @hidden
matrix[n_stocks, n_living] uncaught; // Recruits that no catch accounts for @hidden
vector[n_curves] A; // Resilience, A @scale log
vector[n_curves] fecundity; // @hidden
matrix[n_curves, n_cohorts] K; // Carrying capacity @unit adult females @scale log
matrix[n_curves, n_cohorts] adult_females; // Adult females @unit adult females @scale log
matrix[n_curves, n_cohorts] model_recruits; // Modelled recruitment @unit animals @scale log
matrix[n_blocks, n_ages] selectivity; // Selectivity @range 0 inf
array[n_stocks] vector[n_areas] mean_proportion; // Mean proportion @scale logit
array[n_stocks] matrix[n_years, n_areas] yearly_proportion; // @hidden
vector[n_stocks] concentration; // Concentration @scale log
vector[n_surveys] surveys_expected;
vector[n_surveys] surveys_log_lik;
vector[n_cells] ages_expected;
vector[n_samples] ages_log_lik;
vector[n_genetics] genetics_expected;
vector[n_genetics] genetics_log_lik;
// Negative log-likelihood: each survey series, each block, genetics, proportions, and the smoothing
// of recruitment or its scatter about the curve.
vector[n_components] nll; // Negative log-likelihood @scale none
real log_jacobian = 0; // From the parameters to log recruitment, A and the proportions @hidden
