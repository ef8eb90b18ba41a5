// What Rorqual fills in from the tables and settings. Declare your own data in scaa.stan.
int<lower=1> n_years;                            // with catches; numbers run one year further
int<lower=2> n_ages;                             // 0 to the plus group
int<lower=1> n_stocks;
int<lower=1> n_curves;                           // of selectivity: by period, region and sex
array[n_years] matrix<lower=0>[n_curves, 2 * n_stocks] catches;  // animals, by curve and herd

// Life history, the same in every stock
vector<lower=0>[n_ages] natural_mortality;       // a year
vector<lower=0, upper=1>[n_ages] maturity;       // share of females; 0 at age 0
real<lower=0, upper=1> msyl;                     // mature females at MSY, over K
int<lower=0, upper=1> estimate_msyr;
real<lower=0, upper=1> fixed_msyr;               // harvest proportion at MSY, unless estimated
vector[prior_size()] msyr_prior;
int<lower=0, upper=1> search_for_msy;            // 1 for any program but the bundled one

// Yearly deviations in births
int<lower=0, upper=n_years> n_birth_years;       // n_years, or 0 for none
int<lower=0, upper=1> estimate_birth_sd;
real<lower=0> fixed_birth_sd;                    // of their logs, unless estimated
vector[prior_size()] birth_sd_prior;

// Selectivity
vector[n_curves] fixed_a50;                      // years; unused where estimated
vector[n_curves] fixed_width;
vector[n_curves] fixed_trend;                    // in the log, for each year of age past trend_age
vector[n_curves] trend_age;
int<lower=0, upper=1> has_trend;                 // 1 if any curve has one
int<lower=0> n_a50;
int<lower=0> n_width;
int<lower=0> n_trend;
array[n_a50] int<lower=1, upper=n_curves> a50_curve;  // the curves whose a50 is estimated
array[n_width] int<lower=1, upper=n_curves> width_curve;
array[n_trend] int<lower=1, upper=n_curves> trend_curve;
vector[prior_size()] a50_prior;                  // flat under maximum likelihood
vector[prior_size()] width_prior;
vector[prior_size()] trend_prior;

// Abundance estimates, and then the values of any relative indices
int<lower=1> n_surveys;
array[n_surveys] int<lower=1, upper=n_years + 1> survey_year;
array[n_surveys] matrix[n_ages, 2 * n_stocks] survey_counts;  // share counted, by age and herd
vector<lower=0>[n_surveys] survey_estimate;
vector<lower=0>[n_surveys] survey_cv;
vector<lower=0, upper=1>[n_surveys] survey_fitted;  // 0: predicted, but not in the likelihood
int<lower=0> n_indices;
array[n_surveys] int<lower=1, upper=n_indices + 1> survey_q;  // its index; the last is for q = 1

// K is estimated relative to a rough guess, which changes the speed of a fit but not its result
vector<lower=0>[n_stocks] K_guess;               // the abundance estimates plus K_caught
vector<lower=0>[n_stocks] K_caught;              // mature females lost to the catch, if none regrew
vector<lower=0>[n_stocks] regrowth_years;        // from those catches to the estimates
matrix[n_stocks, n_birth_years] birth_effect;    // of each year's births on the estimates, roughly

// Age samples, one for each year, sex and region. A cell is one age group of one sample.
int<lower=0> n_samples;
array[n_samples] int<lower=1, upper=n_years> sample_year;
array[n_samples] int<lower=1, upper=2 * n_stocks> sample_herd;
array[n_samples] int<lower=1, upper=n_curves> sample_curve;
int<lower=1> n_groups;
matrix[n_groups, n_ages] age_groups;             // chance that an age is read as in a group
vector[n_groups * n_samples] aged_by_group;      // animals; the groups of one sample after another
int<lower=0> n_cells;
array[n_cells] int cell_place;                   // in aged_by_group
real<lower=0> age_weight;                        // multiplies the age likelihood

// The component of nll that each survey and sample adds to. The last holds the penalty on catches
// that could not be supplied.
int<lower=2> n_components;
array[n_surveys] int<lower=1, upper=n_components> survey_component;
array[n_samples] int<lower=1, upper=n_components> sample_component;

// Regions: the stock that each fishes, and a 1 at the latest curve on each of its herds
int<lower=1> n_regions;
array[n_regions] int<lower=1, upper=n_stocks> stock_of;
array[n_regions] matrix[n_curves, 2 * n_stocks] latest_curves;

// Projection
int<lower=0> n_future;
vector<lower=0>[n_future] future_catch;          // animals a year, in all
matrix<lower=0>[n_curves, 2 * n_stocks] future_split;  // its shares by curve and herd
int<lower=0, upper=1> future_shocks;             // 0: births follow B2 exactly

// New data take time to draw, so n_drawn is 0 in a fit. The checks ask for every age sample.
int<lower=0, upper=n_samples> n_drawn;
array[n_drawn] int<lower=1> drawn_size;
array[n_drawn + 1] int drawn_first; // each sample's first cell, and where one more would start
