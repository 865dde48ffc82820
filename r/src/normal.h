// The standard normal's tail and its inverse, as Chebyshev series fitted to erfc on first use.
#pragma once
#include <array>
#include <utility>

#include "lanes.h"

namespace rvst {

constexpr double kLogRoot2Pi = 0.918938533204672741780;

// Interpolates f on [low, high].
class Chebyshev {
 public:
  template <class F>
  Chebyshev(F f, double low, double high) : middle_((low + high) / 2), half_((high - low) / 2) {
    std::array<long double, kTerms> sums{};
    for (int k = 0; k < kTerms; ++k) {
      const long double angle = std::acos(-1.0L) * (k + 0.5L) / kTerms;
      const long double value = f(middle_ + half_ * std::cos(angle));
      for (int j = 0; j < kTerms; ++j) sums[j] += value * std::cos(j * angle) / kTerms;
    }
    for (int j = 0; j < kTerms; ++j) terms_[j] = j == 0 ? sums[j] : 2 * sums[j];
  }

  // Clenshaw's recurrence, on the even and the odd terms side by side.
  Lanes operator()(Lanes x) const {
    const Lanes s = (x - middle_) * (1 / half_), twice = 4 * s * s - 2;
    Lanes even{}, last_even{}, odd{}, last_odd{};
    for (int j = kTerms - 2; j >= 0; j -= 2) {
      last_even = std::exchange(even, (terms_[j] - last_even) + twice * even);
      last_odd = std::exchange(odd, (terms_[j + 1] - last_odd) + twice * odd);
    }
    return even - 0.5 * twice * last_even + s * (odd - last_odd);
  }

 private:
  static constexpr int kTerms = 24;  // enough for rounding error in both series below
  double middle_, half_;
  std::array<double, kTerms> terms_;
};

inline long double exact_normal_tail(long double z) { return std::erfc(z / std::sqrt(2.0L)) / 2; }

// P(Z > z) for z >= 0. Past 37, where it is under 1e-299, it stays as it is there.
inline Lanes normal_tail(Lanes z) {
  constexpr double kShift = 4, kLast = 37;
  static const Chebyshev scaled(
      [](long double r) {
        const long double z = 1 / r - kShift;
        return exact_normal_tail(z) * std::exp(z * z / 2) / r;
      },
      1 / (kLast + kShift), 1 / kShift);
  z = at_most(kLast, z);
  const Lanes r = 1 / (z + kShift);
  return exp(-0.5 * z * z) * r * scaled(r);
}

// The z whose tail has this log, for tails from 1e-40 to 1/2.
inline Lanes normal_tail_inverse(Lanes log_tail) {
  constexpr double kDeepest = 93;
  static const Chebyshev root(
      [](long double log_depth) {
        long double low = 0, high = 14;
        for (int step = 0; step < 70; ++step) {
          const long double z = (low + high) / 2;
          (std::log(exact_normal_tail(z)) > -std::exp(log_depth) ? low : high) = z;
        }
        return low;
      },
      std::log(kLog2), std::log(kDeepest));
  return abs(root(log(at_most(kDeepest, -log_tail))));
}
}  // namespace rvst
