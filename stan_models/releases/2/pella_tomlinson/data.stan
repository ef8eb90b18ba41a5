// The inputs of pella_tomlinson.stan. Years are positions: 1 is the first year.
int<lower=1> n_years;
real<lower=0> fixed_shape;    // mu in the paper; unused if the shape or MSYL has a prior
real<lower=0> depensation;    // x in the paper; 0 for none
real<lower=0> min_population; // the floor
real<lower=0> floor_softness; // in animals; see the model block
int<lower=1, upper=n_years> target_year;

// K runs along straight lines between these years. Each after the first has a ratio to the first K.
int<lower=0> n_ratios;
vector[n_ratios + 1] capacity_years;

// Catches come in parts. Each may be scaled by the position between a low and a high series,
// and by a struck-and-lost factor.
int<lower=1> n_parts;
matrix[n_years, n_parts] catch_parts;
int<lower=0> n_ranges;
array[n_parts] int<lower=0, upper=n_ranges> part_range; // 0 for none
int<lower=0> n_losses;
array[n_parts] int<lower=0, upper=n_losses> part_loss; // 0 for none

// Surveys of both kinds.
int<lower=0, upper=1> sd_is_exact; // 0: the SD of the log is the CV itself
int<lower=0> n_additional;

// Estimates of absolute abundance.
int<lower=0> n_abundance;
array[n_abundance] int<lower=1, upper=n_years> abundance_year;
vector<lower=0>[n_abundance] abundance;
vector<lower=0>[n_abundance] abundance_cv;
vector[n_abundance] abundance_weight;                 // 1 if fitted, 0 if only predicted
array[n_abundance] int<lower=0> abundance_additional; // its additional CV; 0 for none
int<lower=0> n_abundance_pairs;                       // whose logs are correlated
array[n_abundance_pairs, 2] int abundance_pairs;
vector[n_abundance_pairs] abundance_pair_covariance;

// Indices of relative abundance, in order of series and then year.
int<lower=0> n_index;
array[n_index] int<lower=1, upper=n_years> index_year;
vector<lower=0>[n_index] index_value;
vector<lower=0>[n_index] index_cv; // all 1 in a series whose error is fitted
vector[n_index] index_weight;
array[n_index] int<lower=0> index_additional;
int<lower=0> n_index_pairs;
array[n_index_pairs, 2] int index_pairs;
vector[n_index_pairs] index_pair_covariance;
int<lower=0> n_series;
array[n_series] int series_first; // its first and last row
array[n_series] int series_last;
array[n_series] int series_last_used;   // rows after this do not inform its q and sigma
array[n_series] int error_is_estimated; // by the paper's formula
// A series' place among the parameters of each kind; 0 if it has none.
int<lower=0> n_integrated;
array[n_series] int<lower=0, upper=n_integrated> series_integrated;
int<lower=0> n_q;
array[n_series] int<lower=0, upper=n_q> series_q;
int<lower=0> n_departures;
array[n_series] int<lower=0, upper=n_departures> series_departure;

// Priors, packed as functions/priors.stan describes.
int<lower=0, upper=1> with_jacobians; // 0 under maximum likelihood
vector[prior_size()] r_prior;
vector[prior_size()] target_prior; // on numbers; in the paper, log-uniform within 4 CVs
vector[2] log_target_bounds;
int<lower=0, upper=1> n_shape;
int<lower=0, upper=1> prior_is_on_msyl;
array[n_shape] vector[prior_size()] shape_prior;
int<lower=0, upper=1> n_initial;
array[n_initial] vector[prior_size()] initial_prior;
array[n_ratios] vector[prior_size()] ratio_prior;
int<lower=0, upper=1> n_process;
int<lower=0, upper=1> prior_is_on_variance;
array[n_process] vector[prior_size()] process_prior;
array[n_ranges] vector[prior_size()] position_prior;
array[n_losses] vector[prior_size()] loss_prior;
array[n_additional] vector[prior_size()] additional_prior;
array[n_integrated] vector[prior_size()] index_sd_prior;
array[n_q] vector[prior_size()] q_prior;

// The solver. It pins numbers in the target year; or in an earlier one, for a recovered stock.
int<lower=1, upper=target_year> pinned_year;
vector[2] log_pinned_bounds;
vector[4] guess_ranges; // of r, and of the log of the pinned numbers over the catch until then
array[3] int<lower=1> guess_terms;
matrix[guess_terms[3], guess_terms[1] * guess_terms[2]] guess_weights;
matrix[n_years, guess_terms[3]] guess_paths;
int<lower=1> solver_steps;
int<lower=0, upper=1> may_overshoot; // growth can be so fast that more animals leave fewer
int<lower=0, upper=1> step_is_edited;

// Depletions at which to report the growth curve.
int<lower=0> n_levels;
vector[n_levels] levels;

// A projection: catches wanted from future_start on.
int<lower=1, upper=n_years> future_start;
int<lower=0> n_future;
vector<lower=0>[n_future] future_catch;
int<lower=0, upper=1> future_shocks; // 0 leaves out any process error
