// Kendall's tau-b for many pairs of columns, each column sorted once.
#pragma once
#include <algorithm>
#include <cmath>
#include <utility>
#include <vector>

namespace rvst {

struct Ranked {
  std::vector<int> order, rank;  // rows by rising value; each row's rank from 1, shared by ties
  double untied = 0;             // pairs of rows whose values differ

  Ranked() = default;
  Ranked(const double* x, int n) : order(n), rank(n) {
    std::vector<std::pair<double, int>> sorted(n);
    for (int i = 0; i < n; ++i) sorted[i] = {x[i], i};
    std::sort(sorted.begin(), sorted.end());
    for (int i = 0, below = 0; i < n; ++i) {
      if (sorted[i].first != sorted[below].first) below = i;
      order[i] = sorted[i].second, rank[order[i]] = below + 1, untied += below;
    }
  }
};

// Walks up x, counting in a Fenwick tree the earlier rows that lie below in y.
inline double kendall(const Ranked& x, const Ranked& y) {
  const int n = x.order.size();
  std::vector<int> tree(n + 1), same(n + 1);
  long long balance = 0;
  for (int start = 0, end = 0; start < n; start = end) {
    for (; end < n && x.rank[x.order[end]] == start + 1; ++end) {
      const int r = y.rank[x.order[end]];
      int below = 0;
      for (int k = r - 1; k > 0; k -= k & -k) below += tree[k];
      balance += below - (start - below - same[r]);
    }
    for (int i = start; i < end; ++i) {
      const int r = y.rank[x.order[i]];
      ++same[r];
      for (int k = r; k <= n; k += k & -k) ++tree[k];
    }
  }
  return balance == 0 ? 0 : balance / std::sqrt(x.untied * y.untied);
}
}  // namespace rvst
