// Student's t distribution for many values at one nu, from 2 to 51, as Chebyshev series fitted to
// the exact functions. They need no iteration, and are good to 1e-11 of the smaller tail.
#pragma once
#include "student.h"

namespace rvst {

class StudentSeries {
 public:
  explicit StudentSeries(const Student& t)
      : nu_(t.nu[0]),
        shift_(std::fmin(1, 4 / std::sqrt(nu_))),
        log_factor_(
            [&](Lanes r) {
              const Lanes sine = 1 / r - shift_, x = sine * sqrt(nu_ / ((1 - sine) * (1 + sine)));
              return t.log_cdf(-x) + nu_ / 2 * log_stretch(x);
            },
            1 / (1 + shift_), 1 / shift_),
        root_stretch_([&](Lanes y) { return sqrt(log_stretch(t.quantile(-exp(y)))); },
                      std::log(kLog2), std::log(kDeepest)) {}

  Lanes log_cdf(Lanes x) const {
    const Lanes sine = abs(x) / sqrt(nu_ + x * x);
    const Lanes log_tail = log_factor_(1 / (sine + shift_)) - nu_ / 2 * log_stretch(x);
    return x > 0 ? complement(log_tail) : log_tail;
  }

  Lanes quantile(Lanes log_p) const {
    const Mask lower = log_p < -kLog2;
    const Lanes root = root_stretch_(log(lower ? -log_p : -complement(log_p)));
    const Lanes x = sqrt(nu_ * expm1(root * root));
    return lower ? -x : x;
  }

 private:
  Lanes log_stretch(Lanes x) const { return log1p(x * x * (1 / nu_)); }

  double nu_, shift_;
  // The log tail less its power of 1 + x^2 / nu, in 1 / (x / sqrt(nu + x^2) + shift).
  Chebyshev<Lanes, 20> log_factor_;
  // sqrt(log(1 + x^2 / nu)), which is nearly in proportion to the normal score, in log(-log tail).
  Chebyshev<Lanes, 40> root_stretch_;
};
}  // namespace rvst
