// Inverting a pair copula's h-function for many rows, by a general search only where a family has
// no quicker way. Each `*_inverse` takes log u and log p, and returns the log v at which
// P(V <= v | U = u) = p for its family in families.h, accurately near both 0 and 1.
#pragma once
#include <optional>

#include "pair.h"
#include "student_series.h"

namespace rvst {

// Newton's method from `r`, which lies above the root of a convex function whose slope is at least
// its curvature. `step(r)` is the function over its slope; half its square bounds the next error.
template <class F>
Lanes root_from_above(Lanes r, F step) {
  Mask open = Lanes{} == 0;
  for (int count = 0; count < 200 && any(open); ++count) {
    const Lanes fall = step(r);
    r = open ? r - fall : r;
    open &= fall * fall > 1e-14 * r;
  }
  return r;
}

inline Lanes lesser(Lanes x, Lanes y) { return x < y ? x : y; }

inline Lanes clayton_inverse(Lanes lu, Lanes log_p, Lanes theta) {
  return softplus(log_expm1(-log_p * (theta / (1 + theta))) - theta * lu) * (-1 / theta);
}

// This and BB1 solve for the r of their h-functions.
inline Lanes gumbel_inverse(Lanes lu, Lanes log_p, Lanes delta) {
  const Lanes start = lesser(-log_p / (delta - 1 - lu), log1p(log_p / lu));
  const Lanes r = root_from_above(start, [&](Lanes r) {
    const Lanes growth = expm1(r);
    return (log_p + (delta - 1) * r - lu * growth) / (delta - 1 - lu * (1 + growth));
  });
  return lu * exp(log_expm1(delta * r) * (1 / delta));
}

inline Lanes bb1_inverse(Lanes lu, Lanes log_p, Lanes theta, Lanes delta) {
  const Lanes power = 1 + 1 / theta, share = -expm1(theta * lu);
  const Lanes start =
      lesser(-log_p / (delta - 1 + power * share), log1p(expm1(-log_p / power) / share));
  const Lanes r = root_from_above(start, [&](Lanes r) {
    const Lanes growth = share * expm1(r);
    const Lanes slope = delta - 1 + power * (share + growth) / (1 + growth);
    return (log_p + (delta - 1) * r + power * log1p(growth)) / slope;
  });
  return softplus(log_expm1(-theta * lu) + log_expm1(delta * r) / delta) * (-1 / theta);
}

inline Lanes frank_inverse(Lanes lu, Lanes log_p, Lanes theta) {
  const Lanes p = exp(log_p), rest = -expm1(log_p) * exp(-theta * exp(lu)), growth = expm1(theta);
  const Mask lower = p * p < rest * rest * (1 + growth);
  const Lanes part = lower ? p / (p + rest * (1 + growth)) : rest / (p + rest);
  return log_of_side(lower, log1p(growth * part) * (1 / theta));
}

class InvertiblePair : public Pair {
 public:
  explicit InvertiblePair(const Copula& copula) : Pair(copula) {}

  // In logs: the u at which P(U <= u | V = v) = p, and if `wanted`, P(V <= v | U = u).
  std::pair<Lanes, Lanes> solve(Lanes log_p, Lanes lv, bool wanted) {
    if (family_ == kGaussian) return elliptical_solve(margin_, margin_, log_p, lv, wanted);
    if (family_ == kStudent) {
      if (!series_) series_.emplace(margin_, conditional_);
      return elliptical_solve(series_->first, series_->second, log_p, lv, wanted);
    }
    const Lanes lu = archimedean_solve(log_p, lv);
    return {lu, wanted ? kWide(values(lu, lv, {false, false, true}).second) : Lanes{}};
  }

 private:
  template <class Law>
  std::pair<Lanes, Lanes> elliptical_solve(const Law& margin, const Law& conditional, Lanes log_p,
                                           Lanes lv, bool wanted) const {
    const Lanes y = margin.quantile(lv), x = par1_ * y + conditional.quantile(log_p) * spread(y);
    return {kWide(margin.log_cdf(x)),
            wanted ? kWide(conditional.log_cdf((y - par1_ * x) / spread(x))) : Lanes{}};
  }

  Lanes archimedean_solve(Lanes log_p, Lanes lv) const {
    const auto rotated = [&](auto inverse, auto... parameters) {
      return flip(0, kWide(inverse(flip(1, lv), flip(0, log_p), parameters...)));
    };
    switch (family_) {
      case kClayton: return rotated(clayton_inverse, par1_);
      case kGumbel: return rotated(gumbel_inverse, par1_);
      case kFrank: return rotated(frank_inverse, par1_);
      case kBB1: return rotated(bb1_inverse, par1_, par2_);
      default: return invert(log_p, lv).value;
    }
  }

  std::optional<std::pair<StudentSeries, StudentSeries>> series_;
};
}  // namespace rvst
