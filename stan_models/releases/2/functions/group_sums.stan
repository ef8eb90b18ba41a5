// Sums over runs of a vector, at a cost linear in its length, which that of a matrix of groups
// would not be. Run i is x[first[i]:(first[i + 1] - 1)].

int longest_run(array[] int first) {
  int longest = 1;
  for (i in 2:size(first)) {
    longest = max(longest, first[i] - first[i - 1]);
  }
  return longest;
}

// For group_sums: the position of every run's first member, then of every second member, and so
// on. A run that has no such member points just past the end.
array[] int run_members(array[] int first) {
  int n_runs = size(first) - 1;
  array[n_runs * longest_run(first)] int members
      = rep_array(first[n_runs + 1], n_runs * longest_run(first));
  for (i in 1:n_runs) {
    for (position in first[i]:(first[i + 1] - 1)) {
      members[(position - first[i]) * n_runs + i] = position;
    }
  }
  return members;
}

vector group_sums(vector x, array[] int members, int n_runs) {
  int longest = size(members) %/% n_runs;
  return to_matrix(append_row(x, 0)[members], n_runs, longest) * rep_vector(1, longest);
}
