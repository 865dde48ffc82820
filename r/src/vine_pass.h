// A vine's log density and the loss's conditional quantile, with exact gradients: one sweep up the
// trees that keeps each edge's derivatives, and one back down for each output.
#pragma once
#include <cfloat>
#include <numeric>

#include "pair.h"

namespace rvst {

// Slots hold log probabilities: the d margins, then for each edge P(first | second) and
// P(second | first). An edge reads two earlier slots.
struct Edge {
  int left, right;
  Copula copula;
};

// An independent edge would only copy its arguments, so its readers are sent to those. `moved` has
// the new number of each slot.
struct DependentEdges {
  std::vector<Edge> edges;
  std::vector<int> moved;

  DependentEdges(int d, const std::vector<Edge>& all_edges) : moved(d) {
    std::iota(moved.begin(), moved.end(), 0);
    for (const Edge& e : all_edges) {
      const int left = moved.at(e.left), right = moved.at(e.right), out = d + 2 * edges.size();
      const bool copies = e.copula.family == kIndep;
      if (!copies) edges.push_back({left, right, e.copula});
      moved.push_back(copies ? left : out), moved.push_back(copies ? right : out + 1);
    }
  }
};

// A vine at `width` points at once: 1, or kLanes. What fills the lanes is then either several edges
// of one family that do not depend on each other, or one edge at every point. Slot s of point i is
// kept in cell s * width + i.
class VinePass {
 public:
  // `loss` runs from the first tree up; each of its edges is conditioned on its `right` slot.
  VinePass(int d, const std::vector<Edge>& edges, const std::vector<Edge>& loss, bool density,
           int width)
      : d_(d), width_(width), density_(density) {
    const auto [kept, moved] = DependentEdges(d, edges);
    used_.resize(d + 2 * kept.size());
    for (const Edge& e : loss) {
      if (e.copula.family == kIndep) continue;
      loss_.push_back({Pair(e.copula), moved.at(e.right)});
      used_[loss_.back().given] = true;
    }
    schedule(kept);
    cells_.resize(used_.size() * width);
  }

  // Sets the log cdf values of a margin.
  void set(int margin, Lanes log_u) { store(log_u, &cells_[margin * width_], 0, width_); }

  // The copula's log density alone, clamped and floored as the library's is.
  Lanes library_log_density() {
    return sweep_up(kLibrary, [](const Step& step, Lanes left, Lanes right) {
      const PairValues<Lanes> v = step.pair.values(left, right, step.wanted);
      return PairValues<Lanes>{at_least(std::log(DBL_MIN), v.density), kLibrary(v.first),
                               kLibrary(v.second)};
    });
  }

  // The copula's log density. The functions below are about the points last visited.
  Lanes visit() {
    slopes_.clear(), slopes_.reserve(steps_.size());
    return sweep_up(kWide, [&](const Step& step, Lanes left, Lanes right) {
      const auto& v = slopes_.emplace_back(step.pair.slopes(left, right, step.wanted));
      return PairValues<Lanes>{v.density.value, v.first.value, v.second.value};
    });
  }

  // The probability nearest 0 or 1 that any pair copula was given.
  Lanes smallest_tail() const {
    Lanes low = all(-kLog2), high = low;
    for (size_t s = 0; s < used_.size(); ++s) {
      const Lanes log_p = used_[s] ? slot(cells_, s) : low;
      low = log_p < low ? log_p : low, high = log_p > high ? log_p : high;
    }
    return exp(low) < -expm1(high) ? exp(low) : -expm1(high);
  }

  // The loss's log cdf value at its conditional p-quantile, and (a) its derivative in log p.
  Slope loss_quantile(Lanes log_p) {
    Slope found{log_p, all(1)};
    for (auto link = loss_.rbegin(); link != loss_.rend(); ++link) {
      link->inverse = link->pair.invert(found.value, slot(cells_, link->given));
      found = {link->inverse.value, found.a * link->inverse.a};
    }
    return found;
  }

  // Gradients are in the margins' log cdf values.
  Column density_gradient() {
    weights_.assign(cells_.size(), 0);
    return sweep_down(1);
  }

  Column quantile_gradient() {
    weights_.assign(cells_.size(), 0);
    Lanes weight = all(1);
    for (const Link& link : loss_) {
      const Lanes sum = slot(weights_, link.given) + weight * link.inverse.b;
      store(sum, &weights_[link.given * width_], 0, width_);
      weight *= link.inverse.a;
    }
    return sweep_down(0);
  }

 private:
  using Cells = std::array<int, kLanes>;

  // One evaluation of a pair copula. Lanes from `count` on repeat the last that is real.
  struct Step {
    Pair pair;
    Parts wanted;
    int count;
    Cells left, right, out;
  };

  struct Link {
    Pair pair;
    int given;
    Slope inverse{};
  };

  // Marks the slots that are read, and puts the edges that are needed into steps.
  void schedule(const std::vector<Edge>& edges) {
    std::vector<int> depth(used_.size());
    for (size_t k = 0, out = d_; k < edges.size(); ++k, out += 2) {
      depth[out] = depth[out + 1] = 1 + std::max(depth[edges[k].left], depth[edges[k].right]);
    }
    std::vector<std::pair<int, int>> queue;  // edges with equal keys can share a step
    for (int k = edges.size() - 1, out = d_ + 2 * k; k >= 0; --k, out -= 2) {
      if (!density_ && !used_[out] && !used_[out + 1]) continue;
      used_[edges[k].left] = used_[edges[k].right] = true;
      queue.push_back({depth[out] * kFamilies + edges[k].copula.family, k});
    }
    std::sort(queue.begin(), queue.end());
    const size_t room = kLanes / width_;
    for (size_t first = 0, end = 1; first < queue.size(); first = end++) {
      while (end < std::min(first + room, queue.size()) && queue[end].first == queue[first].first) {
        ++end;
      }
      const int count = (end - first) * width_;
      std::array<Copula, kLanes> copulas;
      Parts wanted{density_, false, false};
      Cells left, right, out;
      for (int lane = 0; lane < kLanes; ++lane) {
        const int k = queue[first + std::min(lane, count - 1) / width_].second, i = lane % width_;
        copulas[lane] = edges[k].copula;
        left[lane] = edges[k].left * width_ + i, right[lane] = edges[k].right * width_ + i;
        out[lane] = (d_ + 2 * k) * width_ + i;
        wanted.first |= used_[d_ + 2 * k], wanted.second |= used_[d_ + 2 * k + 1];
      }
      steps_.push_back({Pair(copulas), wanted, count, left, right, out});
    }
  }

  Lanes slot(const std::vector<double>& cells, int s) const {
    return load(&cells[s * width_], 0, width_);
  }

  static Lanes gather(const double* cells, const Cells& places) {
    Lanes x{};
#pragma GCC unroll 4
    for (int lane = 0; lane < kLanes; ++lane) x[lane] = cells[places[lane]];
    return x;
  }

  template <class F>
  Lanes sweep_up(const Clamp& clamp, F evaluate) {
    for (int j = 0; j < d_; ++j) set(j, clamp(slot(cells_, j)));
    double* const cells = cells_.data();
    Lanes density{};
    for (const Step& step : steps_) {
      const auto v = evaluate(step, gather(cells, step.left), gather(cells, step.right));
      for (int lane = 0; lane < step.count; ++lane) {
        cells[step.out[lane]] = v.first[lane], cells[step.out[lane] + width_] = v.second[lane];
      }
      density += real_rows(0, step.count) ? v.density : Lanes{};
    }
    return width_ == 1 ? all(total(density)) : density;
  }

  Column sweep_down(double density) {
    double* const weights = weights_.data();
    for (int k = steps_.size() - 1; k >= 0; --k) {
      const PairValues<Slope>& v = slopes_[k];
      const Step& step = steps_[k];
      const Lanes first = gather(weights, step.out), second = gather(weights + width_, step.out);
      const Lanes left = density * v.density.a + first * v.first.a + second * v.second.a;
      const Lanes right = density * v.density.b + first * v.first.b + second * v.second.b;
      for (int lane = 0; lane < step.count; ++lane) {
        weights[step.left[lane]] += left[lane], weights[step.right[lane]] += right[lane];
      }
    }
    Column gradient(d_);
    for (int j = 0; j < d_; ++j) gradient[j] = slot(weights_, j);
    return gradient;
  }

  int d_, width_;
  bool density_;
  std::vector<char> used_;
  std::vector<Step> steps_;
  std::vector<Link> loss_;
  std::vector<double> cells_, weights_;
  std::vector<PairValues<Slope>> slopes_;
};
}  // namespace rvst
