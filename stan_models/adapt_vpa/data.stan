// What Rorqual fills in from the tables and settings. Declare your own data in adapt_vpa.stan.
int<lower=1> n_stocks;
int<lower=1> n_areas;
int<lower=2> n_years;
int<lower=2> n_ages;
int<lower=n_ages - 1> n_earlier;
array[n_stocks] matrix<lower=0>[n_years, n_ages] catch_at_age; // all fleets (equation 3)

// Cohorts. Each names itself if it is estimated, the cohort whose size it takes if no sample
// saw it, or 0 if it was past the oldest fitted age when sampling began.
array[n_stocks, n_earlier + n_years] int<lower=0> cohort_source;
array[n_stocks] matrix<lower=0>[n_years, n_ages] assessed_catch; // of those that are not 0
array[n_stocks] int first_cohort;                                // that is not 0
array[n_stocks] int last_estimated;
array[n_stocks] vector[n_earlier + n_years] is_estimated;
int<lower=1> n_estimated;
array[n_stocks, n_earlier + n_years] int parameter_of; // position in log_survivors
vector<lower=0>[n_stocks] typical_cohort; // a rough size, which keeps the parameters near 0
real<lower=0> smoothing_precision;        // of second differences of log recruitment; 0 for none

// Natural mortality at age is M_basis times its levels (equation 27), estimated or given.
int<lower=0> n_M_estimated;
int<lower=0> n_M_given;
vector<lower=0>[n_M_given] M_given;
matrix[n_ages, n_M_estimated + n_M_given] M_basis;
vector[2] M_bounds;
vector[n_ages] M_average; // the weight of each age in the reported M
// Years that each cohort spends at each level of M before a year amid the surveys (negative if it
// recruits later). Sizes in that year hardly depend on M; sizes at recruitment do.
matrix[n_earlier + n_years, n_M_estimated + n_M_given] years_at_M;

// Recruitment about a stock-recruit curve, which then takes the place of the smoothing.
int<lower=0, upper=1> joint;
int<lower=0> n_curves;               // one for each stock, or none
real<lower=0> recruitment_sd;
array[3] int change_year;            // y1, y2 and y3 of equation 34, as cohorts
int<lower=0> recruitment_lag;        // years from birth to recruitment
vector[n_ages] adult_female;         // equation 28
real<lower=0> shape;                 // z
int<lower=0, upper=1> exact_balance; // 0 ignores the deaths at the last age, as equation 30 does
real<lower=0> max_fecundity;         // the most recruits for an adult female, which bounds A
vector[2] A_bounds;
vector[2] gamma_bounds;
vector[2] K_bounds;

// Selectivity of a block (one stock, period and set of fleets) is step * (1 + slope * distance).
int<lower=1> n_blocks;
int<lower=0> n_steps;
int<lower=0> n_slopes;
array[n_blocks, n_ages] int<lower=1> step_of; // position in [selectivity_step, 1]
vector[n_steps] step_lower;
vector[n_steps] step_upper;
array[n_blocks] int<lower=1> slope_of; // position in [selectivity_slope, slope_given]
vector[n_blocks] slope_given;
vector[n_slopes] slope_lower;
vector[n_slopes] slope_upper;
array[n_blocks] vector[n_ages] slope_distance; // years of age past the reference age
// Or it is logistic, with an a50, a width, a trend and the age at which that starts.
array[n_blocks] int<lower=0, upper=1> is_logistic;
int<lower=0> n_logistic;
array[n_blocks, 4] int<lower=1> logistic_of; // positions in [selectivity_logistic, logistic_given]
vector[4 * n_blocks] logistic_given;
vector[n_logistic] logistic_lower;
vector[n_logistic] logistic_upper;
vector[n_ages] age_in_years;

// Age compositions. A sample is a run of cells (age groups), and a cell is a run of terms
// (single true ages in single years).
int<lower=1> n_samples;
int<lower=1> n_cells;
int<lower=1> n_terms;
array[n_samples] int<lower=1, upper=n_blocks> sample_block;
vector<lower=0>[n_samples] sample_size; // C*, times overdispersion and weight
vector<lower=0, upper=1>[n_cells] age_proportion; // equation 13
// The chance that the age is read as one in the cell, times the year's share of a pooled sample.
vector<lower=0>[n_terms] term_weight;
// Positions in flattened arrays; see functions/group_sums.stan and by_sample.
int<lower=1> n_groups;   // the most cells in a sample
int<lower=1> most_terms; // in a cell
array[n_terms] int term_in_numbers;
array[n_terms] int term_in_selectivity;
array[n_cells * most_terms] int cell_terms;
array[n_samples * n_groups] int sample_cells;
array[n_groups * n_samples] int cell_in_place;
array[n_cells] int cell_sample;

// Area proportions vary in the years that have a survey, and are at their mean in the others.
array[n_stocks] int<lower=1> n_stock_areas;
array[n_stocks, n_areas] int<lower=0> stock_areas; // padded with 0
array[n_stocks] int<lower=0> n_varying;
array[n_stocks, n_years] int<lower=0> varying_years; // padded with 0
vector<lower=0>[n_stocks] u1;                        // Dirichlet parameter of the first area
real<lower=0> proportion_log_sd;                     // above 0 for lognormal proportions
// Where each stock's parameters lie in the vectors that all stocks share.
int<lower=0> n_means;
int<lower=0> n_departures;
array[n_stocks] int first_mean;
array[n_stocks] int first_departure;
// In place of u1, the concentration may be a parameter, or be given by the Laplace approximation.
int<lower=0> n_concentrations;
array[n_stocks] int<lower=0> concentration_of; // position in concentration_estimated, or 0
vector[2] concentration_bounds;
array[n_stocks] int<lower=0, upper=1> is_marginal;
vector<lower=0>[n_stocks] marginal_concentration;

// Surveys.
int<lower=1> n_surveys;
int<lower=1> n_series;
int<lower=0> n_q;
array[n_surveys] int<lower=1, upper=n_years> survey_year;
array[n_surveys] int<lower=1, upper=n_areas> survey_area;
array[n_surveys] int<lower=1, upper=n_series> survey_series;
array[n_surveys] int<lower=1> survey_q;   // position in [q, 1]; the 1 is for absolute abundance
vector<lower=0>[n_surveys] survey_estimate;
vector<lower=0>[n_surveys] survey_sigma;  // sampling and additional CV together
vector<lower=0>[n_surveys] survey_weight; // 0 where it is predicted but not fitted

// Genetic estimates of one stock's share of an area.
int<lower=0> n_genetics;
array[n_genetics] int<lower=1, upper=n_years> genetic_year;
array[n_genetics] int<lower=1, upper=n_areas> genetic_area;
array[n_genetics] int<lower=1, upper=n_stocks> genetic_stock;
vector[n_genetics] genetic_share;
vector<lower=0>[n_genetics] genetic_sd;
vector<lower=0>[n_genetics] genetic_weight;

// 1 adds the priors; 0 leaves the papers' penalised likelihood.
int<lower=0, upper=1> bayesian;
vector[prior_size()] M_prior;
vector[prior_size()] step_prior;
vector[prior_size()] slope_prior;
array[n_logistic] vector[prior_size()] logistic_priors;
vector[prior_size()] concentration_prior;
vector[prior_size()] A_prior;
vector[prior_size()] gamma_prior;
vector[prior_size()] K_prior;

// Derived results. A trend or a mean is a weighted sum of logarithms.
array[n_stocks] vector[n_earlier + n_years] recruitment_trend_weight;
array[n_stocks] vector[n_earlier + n_years] recruitment_mean_weight; // over the same years
array[n_stocks] vector[n_years] abundance_trend_weight;
int<lower=0> n_ratios;
array[n_ratios] int<lower=1> ratio_cohort;
int<lower=1> ratio_base_cohort;
int<lower=1> equilibrium_cohort; // adjusted totals have constant recruitment up to this one

// Projection from the year after the last.
int<lower=0> n_future;
vector<lower=0>[n_future] future_catch;
int<lower=0, upper=1> future_shocks; // 0 keeps recruitment on the curve
array[n_stocks] vector[n_earlier + n_years] future_recruitment_weight;
int<lower=1> n_fleets;
vector<lower=0, upper=1>[n_fleets] fleet_share;
// Each fleet's latest block. Where it has none (0), its selectivity is its recent catch over
// the numbers of the same years.
array[n_fleets, n_stocks] int<lower=0, upper=n_blocks> fleet_block;
array[n_fleets] row_vector[n_years] fleet_years;
array[n_fleets] matrix[n_ages, n_stocks] fleet_catch;
array[n_fleets] matrix[n_ages, n_stocks] fleet_ages; // 1 where its block is fitted

// New data take time to draw, so n_drawn is 0 in a fit. The checks ask for every age sample.
int<lower=0, upper=n_samples> n_drawn;
array[n_drawn] int<lower=1> drawn_size;
array[n_drawn + 1] int drawn_first; // each sample's first cell, and where one more would start
