// What a joint fit reports of its stock-recruit curves. The replacement line is the recruits that
// would keep each cohort's parents as many as they were.
vector[n_curves] K2_over_K1 = K2 ./ K1; // K2 / K1 @scale log
vector[n_curves] K3_over_K2 = K3 ./ K2; // K3 / K2 @scale log
vector[n_curves] MSYR; // MSY rate of all recruited animals @unit per year @range 0 1
vector[n_curves] MSYL; // MSY level of adults @unit share of K @range 0 1
vector[n_curves] animals_per_female; // Of an unexploited stock @hidden
matrix[n_curves, n_cohorts] depletion; // Depletion @unit share of K @scale log
matrix[n_curves, n_cohorts] parent_females; // Adult females at birth @unit animals @range 0 inf
// ... @file
matrix[n_curves, n_cohorts] replacement; // Replacement line @unit animals @range 0 inf @file
matrix[n_curves, n_cohorts] recruits_rep; // With new luck for the VPA's cohorts @hidden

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
