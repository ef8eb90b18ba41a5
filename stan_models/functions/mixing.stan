// Breeding stocks that share feeding grounds. mixing[s, g] is the share of stock s on ground g.
// Matrices run over years, and then over stocks, or over places: the stocks, and then the grounds.

// The animals at each place.
matrix at_places(matrix N, matrix mixing) {
  return cols(mixing) > 0 ? append_col(N, N * mixing) : N;
}

// Each stock's catch: its own, and of each ground's a part in proportion to its numbers there.
matrix stock_catches(matrix N, matrix mixing, matrix catches) {
  int S = cols(N);
  if (cols(mixing) == 0) {
    return catches;
  }
  return catches[:, 1:S] + N .* ((catches[:, S + 1:] ./ (N * mixing + 1e-30)) * mixing');
}

// How many shares are to be estimated: for a stock that is not fixed, all its grounds but one.
int count_free_shares(matrix weight, matrix fixed) {
  int count = 0;
  for (s in 1:rows(weight)) {
    for (g in 1:cols(weight) - 1) {
      count += sum(fixed[s]) == 0 && weight[s, g] > 0 && sum(weight[s, g + 1:]) > 0;
    }
  }
  return count;
}

// Each ground in turn takes its `part` of the animals that the earlier ones have left.
matrix mixing_from_parts(vector part, data matrix weight, data matrix fixed) {
  matrix[rows(fixed), cols(fixed)] mixing = fixed;
  int used = 0;
  for (s in 1:rows(weight)) {
    real left = 1;
    for (g in 1:cols(weight)) {
      if (sum(fixed[s]) == 0 && weight[s, g] > 0) {
        if (sum(weight[s, g:]) > weight[s, g]) {
          used += 1;
          mixing[s, g] = left * part[used];
        } else {
          mixing[s, g] = left;
        }
        left -= mixing[s, g];
      }
    }
  }
  return mixing;
}

// The powers of each part and of one minus it, which make each stock's shares Dirichlet(weight).
// Without the Jacobian they give that density on the shares, as maximum likelihood needs.
matrix dirichlet_powers(matrix weight, matrix fixed, int with_jacobians) {
  matrix[count_free_shares(weight, fixed), 2] power;
  int used = 0;
  for (s in 1:rows(weight)) {
    for (g in 1:cols(weight) - 1) {
      if (sum(fixed[s]) == 0 && weight[s, g] > 0 && sum(weight[s, g + 1:]) > 0) {
        int later = 0;
        for (other in g + 1:cols(weight)) {
          later += weight[s, other] > 0;
        }
        used += 1;
        power[used] = [weight[s, g] - 1, sum(weight[s, g + 1:]) - (with_jacobians ? 1 : later)];
      }
    }
  }
  return power;
}

// Where each (row, column) is in to_vector() of a matrix with n_rows rows.
array[] int flat_positions(array[] int row_of, array[] int column_of, int n_rows) {
  array[size(row_of)] int at;
  for (i in 1:size(row_of)) {
    at[i] = row_of[i] + n_rows * (column_of[i] - 1);
  }
  return at;
}
