// The standard normal's tail and its inverse, as Chebyshev series fitted to erfc on first use.
#pragma once
#include "chebyshev.h"

namespace rvst {

constexpr double kLogRoot2Pi = 0.918938533204672741780;

// Quantiles are found for tails down to exp(-kDeepest), just under 1e-40.
constexpr double kDeepest = 93;

inline long double exact_normal_tail(long double z) { return std::erfc(z / std::sqrt(2.0L)) / 2; }

// P(Z > z) for z >= 0. Past 37, where it is under 1e-299, it stays as it is there.
inline Lanes normal_tail(Lanes z) {
  constexpr double kShift = 4, kLast = 37;
  static const Chebyshev<long double> scaled(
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
  static const Chebyshev<long double> root(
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
