// Selectivity at age, in both age-structured models. It is logistic, and past `trend_age` its log
// also changes by `trend` for each year of age: a negative trend makes a dome. Mori & Butterworth
// (2005) ask for this form under "Further work".
vector logistic_selectivity(vector ages, real a50, real width, real trend, real trend_age) {
  return inv_logit((ages - a50) / width) .* exp(trend * fmax(ages - trend_age, 0));
}
