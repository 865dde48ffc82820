// A smooth function replaced by its Chebyshev series.
#pragma once
#include <array>
#include <type_traits>
#include <utility>

#include "lanes.h"

namespace rvst {

// Interpolates f on [low, high]. f takes and gives a `Number`: a long double, or Lanes.
template <class Number, int kTerms = 24>
class Chebyshev {
 public:
  template <class F>
  Chebyshev(F f, double low, double high) : middle_((low + high) / 2), half_((high - low) / 2) {
    static const Cosines cosines;
    std::array<Scalar, kTerms> values;
    if constexpr (std::is_same_v<Number, Lanes>) {
      for (int k = 0; k < kTerms; k += kLanes) {
        store(f(middle_ + half_ * load(cosines.of[1], k, kTerms)), values.data(), k, kTerms);
      }
    } else {
      for (int k = 0; k < kTerms; ++k) values[k] = f(middle_ + half_ * cosines.of[1][k]);
    }
    for (int j = 0; j < kTerms; ++j) {
      Scalar sum = 0;
      for (int k = 0; k < kTerms; ++k) sum += values[k] * cosines.of[j][k];
      terms_[j] = (j == 0 ? sum : 2 * sum) / kTerms;
    }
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
  using Scalar = std::conditional_t<std::is_same_v<Number, Lanes>, double, Number>;

  // Each term's polynomial at each node.
  struct Cosines {
    Scalar of[kTerms][kTerms];

    Cosines() {
      for (int j = 0; j < kTerms; ++j) {
        for (int k = 0; k < kTerms; ++k) {
          of[j][k] = std::cos(j * (std::acos(-1.0L) * (k + 0.5L) / kTerms));
        }
      }
    }
  };

  double middle_, half_;
  std::array<double, kTerms> terms_;
};
}  // namespace rvst
