// Cohorts whose catches are known, for plain programs. These functions know nothing of the dynamics
// but the program's own step, whose vectors run over single ages:
//   vector survivors(vector N, vector caught, int year, vector theta)
// A matrix has a row for each age and a column for each year. Cohorts run from the oldest in the
// first year to the one that recruits in the last.

// The share of recruits that reaches each age, with no catch and the first year's mortality.
vector reaching_ages(int n_ages, vector theta) {
  vector[n_ages] log_survival
      = log(survivors(rep_vector(1, n_ages), rep_vector(0, n_ages), 1, theta));
  return exp(cumulative_sum(log_survival) - log_survival);
}

// The recruits that each cohort needs to supply its catches, worked backwards from none left.
// A program adds those never caught, so that any parameters leave enough animals for every catch.
vector recruits_needed(matrix caught, int n_cohorts, vector theta) {
  int n = rows(caught);
  int n_years = cols(caught);
  vector[n] needed = rep_vector(0, n);
  vector[n_years] first_age;
  for (back in 1:n_years) {
    int year = n_years + 1 - back;
    vector[n] taken = col(caught, year);
    vector[n] survival = survivors(rep_vector(1, n), rep_vector(0, n), year, theta);
    vector[n] spared = survivors(taken, taken, year, theta);
    needed = taken + (append_row(tail(needed, n - 1), 0) - spared) ./ survival;
    first_age[year] = needed[1];
  }
  vector[n] earlier = needed ./ reaching_ages(n, theta);
  return append_row(reverse(segment(earlier, 2, n_cohorts - n_years)), first_age);
}

// Numbers a year on. No animal outlives the last age.
vector next_numbers(vector N, vector caught, real recruits, int year, vector theta) {
  vector[rows(N)] left = survivors(N, caught, year, theta);
  return append_row(recruits, head(left, rows(N) - 1));
}

// Ages that no cohort reaches in the first years stay empty, and must have no catch.
matrix numbers_forwards(vector recruits, matrix caught, vector theta) {
  int n = rows(caught);
  int n_first = rows(recruits) - cols(caught) + 1;
  vector[n] now = append_row(reverse(head(recruits, n_first)), rep_vector(0, n - n_first))
                  .* reaching_ages(n, theta);
  matrix[n, cols(caught)] numbers;
  numbers[:, 1] = now;
  for (year in 1:(cols(caught) - 1)) {
    now = next_numbers(now, col(caught, year), recruits[n_first + year], year, theta);
    numbers[:, year + 1] = now;
  }
  return numbers;
}

// Not in the papers: groups of ages cannot tell neighbouring cohorts apart, so the second
// differences of log recruitment are normal.
real smoothing_log_density(vector log_recruits, real sigma) {
  int n = rows(log_recruits) - 2;
  vector[n] bend = head(log_recruits, n) + tail(log_recruits, n) - 2 * segment(log_recruits, 2, n);
  return -0.5 * dot_self(bend) / square(sigma);
}

// As much of a catch as this selectivity can take, by age.
vector catch_by_selectivity(vector N, vector selectivity, real wanted) {
  vector[rows(N)] exposed = selectivity .* fmax(N, 0);
  return exposed * fmin(wanted / (sum(exposed) + 1e-200), 1 / max(selectivity));
}

// The rest is bookkeeping, for transformed data.

// 1 for each age from `youngest` to `oldest`.
vector is_between(array[] int ages, int youngest, int oldest) {
  vector[size(ages)] inside;
  for (a in 1:size(ages)) {
    inside[a] = ages[a] >= youngest && ages[a] <= oldest;
  }
  return inside;
}

// A row for each group of ages, known by its youngest, with a 1 at each single age in it.
matrix age_groups(array[] int youngest, int oldest_fitted_age, int max_age) {
  int n = size(youngest);
  array[n + 1] int edge = append_array(youngest, {max_age + 1});
  array[max_age - edge[1] + 1] int ages
      = linspaced_int_array(max_age - edge[1] + 1, edge[1], max_age);
  matrix[n, size(ages)] groups;
  for (g in 1:n) {
    if (edge[g + 1] <= edge[g]) {
      reject("ages[", g, "]: the ages should rise, and reach no further than max_age");
    }
    if (edge[g] <= oldest_fitted_age && oldest_fitted_age < edge[g + 1] - 1) {
      reject("ages[", g, "]: oldest_fitted_age is inside this group; move it to the end of one");
    }
    groups[g] = is_between(ages, edge[g], edge[g + 1] - 1)';
  }
  return groups;
}

// A group's catch is spread evenly over its ages. That of cohorts before the first is left out.
matrix catch_at_single_ages(matrix catches, matrix groups, int n_cohorts) {
  matrix[cols(groups), rows(catches)] caught
      = (catches * diag_pre_multiply(inv(groups * rep_vector(1, cols(groups))), groups))';
  for (year in 1:cols(caught)) {
    for (a in (n_cohorts - cols(caught) + year + 1):rows(caught)) {
      caught[a, year] = 0;
    }
  }
  return caught;
}

// 1 for each group that a fleet's samples are fitted in.
row_vector fitted_groups(array[] int ages, int fleet, int youngest_age, int full_age,
                         int oldest_age) {
  if (sum(is_between(ages, youngest_age, youngest_age)) == 0) {
    reject("fleets[", fleet, "]: its youngest_age should be the first of one of settings.ages");
  }
  if (full_age <= youngest_age || full_age > oldest_age) {
    reject("fleets[", fleet, "]: its full_age should be above its youngest_age, ",
           "and no more than oldest_fitted_age");
  }
  return is_between(ages, youngest_age, oldest_age)';
}

// The position of each year among those that are listed, each once; 0 for any other.
array[] int places_among(array[] int listed, int n_years) {
  array[n_years] int place = rep_array(0, n_years);
  int count = 0;
  for (i in 1:size(listed)) {
    place[listed[i]] = 1;
  }
  for (year in 1:n_years) {
    count += place[year];
    place[year] = place[year] * count;
  }
  return place;
}

// Each survey's position in a matrix by surveyed year and area.
array[] int surveyed_cells(array[] int place, array[] int area, int n_areas, real u1) {
  array[size(area)] int cell;
  for (i in 1:size(area)) {
    cell[i] = (area[i] - 1) * max(place) + place[i];
  }
  for (k in 1:n_areas) {
    if (sum(is_between(area, k, k)) == 0) {
      reject("areas[", k, "]: it has no survey, so its share of the stock cannot be estimated");
    }
    if (n_areas == 1 && u1 > 0) {
      reject("areas[1]: with one area there are no proportions for settings.u1 to act on");
    }
  }
  return cell;
}
