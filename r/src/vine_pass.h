// A vine's log density and the loss's conditional quantile at a few points at once, with exact
// gradients: one sweep up the trees that keeps each edge's derivatives, and one back down for each.
#pragma once
#include <cfloat>
#include <numeric>

#include "pair.h"

namespace rvst {

// Slots hold log probabilities: the d margins, then for each edge P(first | second) and
// P(second | first). An edge reads two earlier slots.
struct Edge {
  int left, right;
  Pair pair;
};

// The edges that matter, and which of their slots are read. An independent edge would only copy its
// arguments, so it is left out, and its readers are sent to those.
struct Plan {
  int d;
  std::vector<Edge> edges, loss;
  std::vector<char> used;

  // `of_loss` runs from the first tree up; each edge is conditioned on its `right` slot.
  Plan(int margins, const std::vector<Edge>& of_factors, const std::vector<Edge>& of_loss,
       bool density)
      : d(margins) {
    std::vector<int> moved(d);
    std::iota(moved.begin(), moved.end(), 0);
    for (const Edge& e : of_factors) {
      const int left = moved.at(e.left), right = moved.at(e.right), out = d + 2 * edges.size();
      const bool copies = e.pair.family() == kIndep;
      if (!copies) edges.push_back({left, right, e.pair});
      moved.push_back(copies ? left : out), moved.push_back(copies ? right : out + 1);
    }
    used.resize(d + 2 * edges.size());
    for (const Edge& e : of_loss) {
      if (e.pair.family() == kIndep) continue;
      loss.push_back({0, moved.at(e.right), e.pair});
      used[loss.back().right] = true;
    }
    for (int k = edges.size() - 1; k >= 0; --k) {
      if (density || used[d + 2 * k] || used[d + 2 * k + 1]) {
        used[edges[k].left] = used[edges[k].right] = true;
      }
    }
  }
};

// The copula's log density alone, clamped and floored as the library's is. `slots` comes with the
// margins' log cdf values.
inline Lanes copula_log_density(const Plan& plan, Column& slots) {
  for (int j = 0; j < plan.d; ++j) slots[j] = kLibrary(slots[j]);
  Lanes density{};
  for (size_t k = 0, out = plan.d; k < plan.edges.size(); ++k, out += 2) {
    const Edge& e = plan.edges[k];
    const auto v = e.pair.values(slots[e.left], slots[e.right],
                                 {true, plan.used[out] != 0, plan.used[out + 1] != 0});
    slots[out] = kLibrary(v.first), slots[out + 1] = kLibrary(v.second);
    density += at_least(std::log(DBL_MIN), v.density);
  }
  return density;
}

class VinePass {
 public:
  // The margins' log cdf values come first. Set them, then `visit`.
  Column slots;

  VinePass(const Plan& plan, bool density)
      : slots(plan.used.size()), plan_(plan), density_(density), weights_(slots.size()),
        values_(plan.edges.size()), inverses_(plan.loss.size()) {}

  // Returns the copula's log density.
  Lanes visit() {
    for (int j = 0; j < plan_.d; ++j) slots[j] = kWide(slots[j]);
    Lanes density{};
    for (size_t k = 0, out = plan_.d; k < values_.size(); ++k, out += 2) {
      const Edge& e = plan_.edges[k];
      const Parts wanted{density_, plan_.used[out] != 0, plan_.used[out + 1] != 0};
      if (!wanted.density && !wanted.first && !wanted.second) continue;
      const auto& v = values_[k] = e.pair.slopes(slots[e.left], slots[e.right], wanted);
      slots[out] = v.first.value, slots[out + 1] = v.second.value, density += v.density.value;
    }
    return density;
  }

  // The probability nearest 0 or 1 that any pair copula was given.
  Lanes smallest_tail() const {
    Lanes low = all(-kLog2), high = low;
    for (size_t s = 0; s < slots.size(); ++s) {
      if (!plan_.used[s]) continue;
      low = slots[s] < low ? slots[s] : low, high = slots[s] > high ? slots[s] : high;
    }
    return exp(low) < -expm1(high) ? exp(low) : -expm1(high);
  }

  // Gradients are in the margins' log cdf values, and are the first d entries of what is returned.
  const Column& density_gradient() {
    std::fill(weights_.begin(), weights_.end(), Lanes{});
    return sweep_down(1);
  }

  // The loss's log cdf value at its conditional p-quantile, and (a) its derivative in log p.
  Slope loss_quantile(Lanes log_p) {
    Slope found{log_p, all(1)};
    for (int t = inverses_.size() - 1; t >= 0; --t) {
      inverses_[t] = plan_.loss[t].pair.invert(found.value, slots[plan_.loss[t].right]);
      found = {inverses_[t].value, found.a * inverses_[t].a};
    }
    return found;
  }

  const Column& quantile_gradient() {
    std::fill(weights_.begin(), weights_.end(), Lanes{});
    Lanes weight = all(1);
    for (size_t t = 0; t < inverses_.size(); ++t) {
      weights_[plan_.loss[t].right] += weight * inverses_[t].b;
      weight *= inverses_[t].a;
    }
    return inverses_.empty() ? weights_ : sweep_down(0);
  }

 private:
  const Column& sweep_down(double density) {
    for (int k = values_.size() - 1; k >= 0; --k) {
      const PairValues<Slope>& v = values_[k];
      const Edge& e = plan_.edges[k];
      const Lanes first = weights_[plan_.d + 2 * k], second = weights_[plan_.d + 2 * k + 1];
      weights_[e.left] += density * v.density.a + first * v.first.a + second * v.second.a;
      weights_[e.right] += density * v.density.b + first * v.first.b + second * v.second.b;
    }
    return weights_;
  }

  const Plan& plan_;
  bool density_;
  Column weights_;
  std::vector<PairValues<Slope>> values_;
  std::vector<Slope> inverses_;
};
}  // namespace rvst
