// A vine's log density and the loss's conditional quantile at one point, with exact gradients:
// one sweep up the trees that keeps each edge's derivatives, and one back down for each output.
#pragma once
#include <vector>

#include "pair.h"

namespace rvst {

// Slots hold log probabilities: the d margins, then for each edge P(first | second) and
// P(second | first). An edge reads two earlier slots.
struct Edge {
  int left, right;
  Pair pair;
};

class VinePass {
 public:
  // `loss` lists the loss's edges from the first tree up; each is conditioned on its `right` slot.
  VinePass(int d, std::vector<Edge> edges, std::vector<Edge> loss, bool density)
      : d_(d), density_(density), edges_(std::move(edges)), loss_(std::move(loss)),
        slots_(d + 2 * edges_.size()), weights_(slots_.size()), used_(slots_.size()),
        values_(edges_.size()), inverses_(loss_.size()) {
    for (const Edge& e : loss_) used_[e.right] = used_[e.right] || e.pair.family() != kIndep;
    for (int k = edges_.size() - 1; k >= 0; --k) {
      const Edge& e = edges_[k];
      const bool first = used_[d + 2 * k], second = used_[d + 2 * k + 1];
      const bool both = e.pair.family() != kIndep && (density || first || second);
      used_[e.left] = used_[e.left] || both || first;
      used_[e.right] = used_[e.right] || both || second;
    }
  }

  // Moves to the point whose margins have these log cdf values; returns the copula's log density.
  double visit(const double* log_u, long stride) {
    for (int j = 0; j < d_; ++j) slots_[j] = kWide(log_u[j * stride]);
    double density = 0;
    for (size_t k = 0, out = d_; k < edges_.size(); ++k, out += 2) {
      const Edge& e = edges_[k];
      if (!density_ && !used_[out] && !used_[out + 1]) continue;
      PairValues<Jet>& v = values_[k];
      v = e.pair.at(Jet{slots_[e.left], 1}, Jet{slots_[e.right], 0, 1}, density_, used_[out],
                    used_[out + 1]);
      v.first = kWide(v.first), v.second = kWide(v.second);
      slots_[out] = v.first.value, slots_[out + 1] = v.second.value, density += v.density.value;
    }
    return density;
  }

  // The probability nearest 0 or 1 that any pair copula was given.
  double smallest_tail() const {
    double low = -kLog2, high = -kLog2;
    for (size_t s = 0; s < slots_.size(); ++s) {
      if (used_[s]) low = std::min(low, slots_[s]), high = std::max(high, slots_[s]);
    }
    return std::min(exp(low), -expm1(high));
  }

  void density_gradient(double* gradient, long stride) {
    std::fill(weights_.begin(), weights_.end(), 0);
    sweep_down(1, gradient, stride);
  }

  // The loss's log cdf value at its conditional p-quantile.
  double loss_quantile(double log_p) {
    for (int t = loss_.size() - 1; t >= 0; --t) {
      inverses_[t] = kWide(loss_[t].pair.invert(log_p, slots_[loss_[t].right]));
      log_p = inverses_[t].value;
    }
    return log_p;
  }

  // Writes the last quantile's gradient in the margins, and returns its derivative in log p.
  double quantile_gradient(double* gradient, long stride) {
    std::fill(weights_.begin(), weights_.end(), 0);
    double weight = 1;
    for (size_t t = 0; t < loss_.size(); ++t) {
      weights_[loss_[t].right] += weight * inverses_[t].b;
      weight *= inverses_[t].a;
    }
    sweep_down(0, gradient, stride);
    return weight;
  }

 private:
  void sweep_down(double density, double* gradient, long stride) {
    for (int k = edges_.size() - 1; k >= 0; --k) {
      const PairValues<Jet>& v = values_[k];
      const double first = weights_[d_ + 2 * k], second = weights_[d_ + 2 * k + 1];
      weights_[edges_[k].left] += density * v.density.a + first * v.first.a + second * v.second.a;
      weights_[edges_[k].right] += density * v.density.b + first * v.first.b + second * v.second.b;
    }
    for (int j = 0; j < d_; ++j) gradient[j * stride] = weights_[j];
  }

  int d_;
  bool density_;
  std::vector<Edge> edges_, loss_;
  std::vector<double> slots_, weights_;
  std::vector<char> used_;
  std::vector<PairValues<Jet>> values_;
  std::vector<Jet> inverses_;
};
}  // namespace rvst
