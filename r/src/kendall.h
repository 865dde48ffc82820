// Kendall's tau-b for many pairs of columns, each column sorted once.
#pragma once
#include <cstring>
#include <numeric>
#include <utility>

#include "lanes.h"

namespace rvst {

struct Ranked {
  std::vector<int> order, rank;  // rows by rising value; for each row, how many lie below it
  double untied = 0;             // pairs of rows whose values differ

  Ranked() = default;
  // Deals the rows into buckets by their leading bits, and sorts the few in each.
  Ranked(const double* x, int n) : order(n), rank(n) {
    std::vector<std::uint64_t> key(n);
    std::transform(x, x + n, key.begin(), sort_key);
    const auto ends = std::minmax_element(key.begin(), key.end());
    const std::uint64_t least = n ? *ends.first : 0, range = n ? *ends.second - least : 0;
    int shift = 0;
    while (range >> shift > 8ULL * n) ++shift;
    std::vector<int> start((range >> shift) + 1);
    for (int i = 0; i < n; ++i) ++start[(key[i] - least) >> shift];
    std::partial_sum(start.begin(), start.end(), start.begin());
    for (int i = 0; i < n; ++i) order[--start[(key[i] - least) >> shift]] = i;
    for (int first = 0, end = 1; first < n; first = end++) {
      const std::uint64_t bucket = (key[order[first]] - least) >> shift;
      while (end < n && (key[order[end]] - least) >> shift == bucket) ++end;
      if (end - first == 1) continue;
      std::sort(&order[first], order.data() + end, [&](int i, int j) { return key[i] < key[j]; });
    }
    for (int i = 0, below = 0; i < n; ++i) {
      if (key[order[i]] != key[order[below]]) below = i;
      rank[order[i]] = below, untied += below;
    }
  }

 private:
  // An integer that orders as the double does.
  static std::uint64_t sort_key(double x) {
    std::uint64_t bits;
    x += 0.0;  // -0 becomes 0
    std::memcpy(&bits, &x, sizeof bits);
    return bits >> 63 ? ~bits : bits | 1ULL << 63;
  }
};

// Counts the ranks seen so far that lie below a given one. It is a tree with a level for each
// hexadecimal digit of the rank, whose nodes hold running totals, so that nothing branches.
class RankCounter {
 public:
  explicit RankCounter(int n) {
    for (int shift = 0; shift < 32 && n >> shift; shift += 4) {
      offset_[levels_++] = counts_.size();
      counts_.resize(counts_.size() + ((n >> shift) | 15) + 1);
    }
  }

  int below(int rank) const {
    int count = 0;
    for (int k = 0; k < levels_; ++k, rank >>= 4) count += counts_[offset_[k] + rank];
    return count;
  }

  void add(int rank) {
    typedef int Counts __attribute__((vector_size(sizeof(Lanes)), aligned(4), may_alias));
    static constexpr int kSteps[32] = {0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0,
                                       1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1};
    int* const counts = counts_.data();
    for (int level = 0, last = levels_; level < last; ++level, rank >>= 4) {
      Counts* node = reinterpret_cast<Counts*>(counts + offset_[level] + (rank & ~15));
      const Counts* later = reinterpret_cast<const Counts*>(kSteps + 15 - (rank & 15));
#pragma GCC unroll 4
      for (size_t k = 0; k < 16 * sizeof(int) / sizeof(Counts); ++k) node[k] += later[k];
    }
  }

 private:
  int levels_ = 0, offset_[8];
  std::vector<int> counts_;
};

// Walks up x, counting the earlier rows that lie below in y.
inline double kendall(const Ranked& x, const Ranked& y) {
  const int n = x.order.size();
  RankCounter earlier(n);
  std::vector<int> same(n);
  long long balance = 0;
  for (int start = 0, end = 0; start < n; start = end) {
    for (; end < n && x.rank[x.order[end]] == start; ++end) {
      const int r = y.rank[x.order[end]], below = earlier.below(r);
      balance += below - (start - below - same[r]);
    }
    for (int i = start; i < end; ++i) {
      const int r = y.rank[x.order[i]];
      ++same[r], earlier.add(r);
    }
  }
  return balance == 0 ? 0 : balance / std::sqrt(x.untied * y.untied);
}
}  // namespace rvst
