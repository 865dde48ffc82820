// The margins, for the search. R's are the ones that are fitted and reported: its scripts explain
// each family, and pass the `numbers` that are read here.
#pragma once
#include <optional>
#include <stdexcept>

#include "root.h"
#include "student.h"

namespace rvst {

struct MarginValues {
  Lanes log_pdf, slope, log_cdf;
};

class Margin {
 public:
  // The family's place in margin_families(), its location and scale, then its own numbers.
  Margin(const double* numbers, long count) : own_(numbers + 3), count_(count - 3) {
    if (count < 3 + 3) throw std::invalid_argument("a margin is incomplete");
    family_ = numbers[0], location_ = numbers[1], scale_ = numbers[2];
  }

  MarginValues at(Lanes x) const {
    const MarginValues v = standard((x - location_) / scale_);
    return {v.log_pdf - std::log(scale_), v.slope / scale_, v.log_cdf};
  }

  Lanes quantile(Lanes log_p) const { return location_ + scale_ * sinh(root(log_p, Lanes{})); }

  // A series in asinh(logit) starts the search so near that one step is usually enough.
  Lanes quantile_of_many(Lanes log_p) {
    if (!start_) {
      start_.emplace([&](Lanes y) { return root(-softplus(-sinh(y)), Lanes{}); }, -kSpan, kSpan);
    }
    const Lanes y = at_most(kSpan, at_least(-kSpan, asinh(log_p - complement(log_p))));
    return location_ + scale_ * sinh(root(log_p, (*start_)(y), 1e-7));
  }

 private:
  enum { kSkewT = 1, kKdeGpd, kAzzaliniT };
  static constexpr double kSpan = 3.7;  // of that series: asinh of the logit of about 1 - 1e-9

  // Solved between asinh(z) and the logit, which heavy tails keep nearly in proportion.
  Lanes root(Lanes log_p, Lanes start, double close = 0) const {
    constexpr double kReach = 400;
    const auto log_cdf = [&](Lanes w) {
      const Lanes z = sinh(w);
      const MarginValues v = standard(z);
      return Jet{v.log_cdf, exp(v.log_pdf - v.log_cdf + log_hypotenuse(z))};
    };
    return logit_root(log_p, start, kReach, log_cdf, close);
  }

  RVST_FLAT MarginValues standard(Lanes z) const {
    return family_ == kSkewT ? skew_t(z) : family_ == kKdeGpd ? kde_gpd(z) : azzalini_t(z);
  }

  // Entry `offset + stride * index` of the numbers, for a whole `index` in each lane.
  Lanes look_up(long offset, int stride, Lanes index) const {
    const Lanes place = static_cast<double>(offset) + static_cast<double>(stride) * index;
    Lanes found{};
    for (int k = 0; k < kLanes; ++k) {
      found[k] = place[k] >= 0 && place[k] < count_ ? own_[static_cast<long>(place[k])] : NAN;
    }
    return found;
  }

  static Lanes from_tail(Mask lower, Lanes log_tail) {
    return lower ? log_tail : complement(log_tail);
  }

  MarginValues skew_t(Lanes z) const {
    const double a = own_[0], b = own_[1], constant = own_[2], root = std::sqrt(a + b);
    const Lanes y = z / root, w = asinh(y), log_cosh = log_hypotenuse(y), secant = exp(-log_cosh);
    const Lanes log_pdf = (a - b) * w - (a + b + 1) * log_cosh - constant;
    const Mask lower = 1 / (1 + exp(-2 * w)) < (a + 1) / (a + b + 2);
    const Lanes near = lower ? all(a) : all(b), far = lower ? all(b) : all(a);
    const Lanes fraction = beta_fraction(1 / (1 + exp(lower ? -2 * w : 2 * w)), near, far);
    return {log_pdf, (a - b - (a + b + 1) * y * secant) * secant / root,
            from_tail(lower, log_pdf + log_cosh + log(fraction * root / (2 * near)))};
  }

  // The lower and upper end, shape, log mass and scale; then the series at each knot.
  MarginValues kde_gpd(Lanes z) const {
    constexpr int kSeries = 8, kTerms = 15;
    const Lanes inside = at_most(own_[1], at_least(own_[0], z)) - own_[0];
    const Lanes knot = nearest_integer(2 * inside), step = inside - knot / 2;
    Lanes cdf{}, pdf{}, slope{};
    for (int k = kTerms - 1; k >= 0; --k) {
      slope = slope * step + 2 * pdf, pdf = pdf * step + cdf;
      cdf = cdf * step + look_up(kSeries + k, kTerms, knot);
    }
    const Mask lower = z < own_[0], out = lower | (z > own_[1]);
    const auto of_tail = [&](int k) { return lower ? all(own_[k]) : all(own_[k + 1]); };
    const Lanes shape = of_tail(2), scale = of_tail(6), y = abs(z - of_tail(0)) / scale;
    const Lanes log_sf = abs(shape) < 1e-12 ? -y : -log1p(at_least(-1, shape * y)) / shape;
    const Lanes steepness = (1 + shape) / (scale * (1 + shape * y));
    return {log(pdf) + (out ? (1 + shape) * log_sf : Lanes{}),
            out ? (lower ? steepness : -steepness) : slope / pdf,
            out ? from_tail(lower, of_tail(4) + log_sf) : log(cdf)};
  }

  // Alpha and nu; the quadrature's nodes and weights; the masses below and above each knot.
  MarginValues azzalini_t(Lanes z) const {
    constexpr int kNodes = 8, kRule = 2, kBelow = kRule + 2 * kNodes, kKnots = 481;
    constexpr double kEnd = 30, kStep = 2 * kEnd / (kKnots - 1);
    const double alpha = own_[0], nu = own_[1], stretch = std::fmax(1, std::fabs(alpha));
    const Student t(all(nu)), skew = t.one_more();
    const auto log_pdf = [&](const auto& x) {
      const auto lean = alpha * x * sqrt((nu + 1) / (nu + x * x));
      return kLog2 + t.log_pdf(x) + skew.log_cdf(lean);
    };
    const auto in_w = [&](Lanes w) {
      const Lanes y = sinh(w);
      return exp(log_pdf(y / stretch) + log_hypotenuse(y)) / stretch;
    };
    const Lanes w = asinh(stretch * z);
    const Lanes cell = nearest_integer(at_most(kKnots - 2, at_least(0, (w + kEnd) / kStep - 0.5)));
    const Lanes below = look_up(kBelow, 1, cell), above = look_up(kBelow + kKnots + 1, 1, cell);
    const Mask lower = below < 0.5;
    const Lanes from = (lower ? cell : cell + 1) * kStep - kEnd;
    Lanes tail = lower ? below : above;
    for (int k = kRule; k < kRule + kNodes; ++k) {
      tail += abs(w - from) * own_[k + kNodes] * in_w(from + (w - from) * own_[k]);
    }
    // Far out, and where the mass underflows, the tail is taken to fall as a power.
    const Jet here = log_pdf(variable_a(at_most(1e150, at_least(-1e150, z))));
    const Lanes power_tail = here.value + log_hypotenuse(z) - std::log(nu);
    const Mask usable = (abs(w) <= kEnd) & (tail > 0);
    return {here.value, here.a, from_tail(lower, usable ? log(tail) : power_tail)};
  }

  int family_;
  double location_, scale_;
  const double* own_;
  long count_;
  std::optional<Chebyshev<Lanes, 40>> start_;
};
}  // namespace rvst
