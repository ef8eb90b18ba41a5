// Average selectivity over all ages, fitted by least squares to the catches and to a VPA's numbers
// at age: equations 23 to 26 of Mori, Butterworth and Kitakado (2006).
functions {
#include functions/edition_3.stan
#include functions/group_sums.stan
}
data {
  int<lower=1> n_curves;
  int<lower=2> n_ages;
  int<lower=0> n_levels;
  // Before its decline at old ages, a curve is level_basis times [curve_level, 1].
  array[n_curves] matrix[n_ages, n_levels + 1] level_basis;
  array[n_curves] vector<lower=0>[n_ages] years_past_flat;

  // A curve has a run of samples (years), a sample a run of cells (age groups), and a cell a run
  // of terms (single ages).
  int<lower=1> n_samples;
  int<lower=1> n_cells;
  int<lower=1> n_terms;
  array[n_curves + 1] int first_sample;
  array[n_samples + 1] int first_cell;
  array[n_cells + 1] int first_term;
  vector<lower=0>[n_cells] cell_catch;
  array[n_terms] int term_in_curves;     // its curve and age, counted along one curve after another
  vector<lower=0>[n_terms] term_numbers; // from the VPA
}
transformed data {
  array[n_curves + 1] int first_curve_cell = first_cell[first_sample];
  array[n_cells * longest_run(first_term)] int cell_terms = run_members(first_term);
  array[n_samples * longest_run(first_cell)] int sample_cells = run_members(first_cell);
  array[n_curves * longest_run(first_curve_cell)] int curve_cells = run_members(first_curve_cell);
  vector[n_curves] n_curve_cells = group_sums(rep_vector(1, n_cells), curve_cells, n_curves);
  vector[n_curves] total_squares = group_sums(square(cell_catch), curve_cells, n_curves);
  array[n_cells] int cell_sample;
  for (i in 1:n_samples) {
    for (cell in first_cell[i]:(first_cell[i + 1] - 1)) {
      cell_sample[cell] = i;
    }
  }
}
parameters {
  vector<lower=0>[n_levels] curve_level; // Level of a selectivity curve
  vector[n_curves] curve_decline; // Decline at old ages, omega @unit per year of age
}
transformed parameters {
  matrix[n_curves, n_ages] selectivity_curve; // Selectivity @scale log
  vector[n_curves] curve_nll; // Objective of the selectivity curve @file
  // Equations 25 and 26.
  for (c in 1:n_curves) {
    selectivity_curve[c] = (level_basis[c] * append_row(curve_level, 1)
                            .* exp(-curve_decline[c] * years_past_flat[c]))';
  }
  {
    // Equation 24, with each year's fishing proportion at its least-squares value.
    vector[n_cells] exposed = group_sums(
        to_vector(selectivity_curve')[term_in_curves] .* term_numbers, cell_terms, n_cells);
    vector[n_samples] fishing = group_sums(cell_catch .* exposed, sample_cells, n_samples)
                                ./ group_sums(square(exposed), sample_cells, n_samples);
    // Equation 23. Its logarithm has the same minimum, and is a likelihood with the variance
    // profiled out, so that the errors do not depend on the unit of the catches.
    vector[n_curves] squares
        = group_sums(square(cell_catch - fishing[cell_sample] .* exposed), curve_cells, n_curves);
    curve_nll = 0.5 * n_curve_cells .* log(squares ./ total_squares + 1e-10);
  }
}
model {
  target += -sum(curve_nll);
}
