// What a joint fit reports of its stock-recruit curves.
vector[n_curves] K2_over_K1 = K2 ./ K1;
vector[n_curves] K3_over_K2 = K3 ./ K2;
vector[n_curves] MSYR;
vector[n_curves] MSYL;
vector[n_curves] animals_per_female; // of an unexploited stock
matrix[n_curves, n_cohorts] depletion;
matrix[n_curves, n_cohorts] parent_females; // in the year that each cohort was born
matrix[n_curves, n_cohorts] replacement;    // recruits that would keep them as they are
matrix[n_curves, n_cohorts] recruits_rep;   // another history, with new luck for the VPA's cohorts

for (s in 1:n_curves) {
  vector[n_ages] M = natural_mortality[s]';
  vector[n_ages] survival = col(unfished_survival, s);
  vector[n_ages] unexploited = unexploited_numbers(survival, adult_female);
  vector[2] best = reference_points(M, adult_female, fecundity[s], A[s], shape, is_younger);
  MSYR[s] = best[1];
  MSYL[s] = best[2];
  animals_per_female[s] = sum(unexploited);
  depletion[s] = abundance[s] ./ K[s] / animals_per_female[s];
  parent_females[s] = adult_females[s, born[1:n_cohorts]];
  replacement[s] = fecundity[s] * parent_females[s];

  vector[n_cohorts] luck = rep_vector(1, n_cohorts);
  for (c in first_cohort[s]:n_cohorts) {
    luck[c] = recruitment_luck_rng(recruitment_sd);
  }
  recruits_rep[s] = row(numbers_by_curve(
      K1[s] * unexploited, change_year[1], rep_vector(0, 0), luck,
      removals(catch_at_age[s], M, survival), survival, adult_female, born, K[s]', fecundity[s],
      A[s], shape), 1);
}
