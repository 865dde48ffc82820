// Student's t distribution: exact, and as a table that makes its quantile cheap while fitting.
// R's own functions are not used: they can raise R's warnings, which no other thread may do.
#pragma once
#include "jet.h"
#include "normal.h"

namespace rvst {

// The continued fraction of the incomplete beta function: I_z(a, b) a B(a, b) / (z^a (1 - z)^b).
inline Lanes beta_fraction(Lanes z, Lanes a, Lanes b) {
  Lanes top = all(1), bottom = top, last_top{}, last_bottom = top, change = top;
  const auto extend = [&](Lanes term) {
    last_top = std::exchange(top, top + term * last_top);
    last_bottom = std::exchange(bottom, bottom + term * last_bottom);
    change *= term;
  };
  Lanes final_top{}, final_bottom{};
  Mask open = Lanes{} == 0;
  for (int step = 1; step < 100000 && any(open); ++step) {  // About sqrt(a + b) are needed.
    const double m = step - 1;
    const Lanes k = a + 2 * m, shared = z / (k * (k + 1) * (k + 2));
    extend(-(a + m) * (a + b + m) * (k + 2) * shared);
    extend((m + 1) * (b - m - 1) * k * shared);
    final_top = open ? top : final_top, final_bottom = open ? bottom : final_bottom;
    open &= abs(change) > 1e-15 * abs(top * last_bottom);
    if (step % 16 == 0) {
      const Lanes unit = 1 / bottom;
      top *= unit, bottom *= unit, last_top *= unit, last_bottom *= unit, change *= unit * unit;
    }
  }
  return final_top / final_bottom;
}

// The standard normal, unless it is given degrees of freedom: about 2 or more.
class Student {
 public:
  Lanes nu = all(INFINITY), constant = all(-kLogRoot2Pi);

  Student() = default;
  // The constant has Gamma(a + 1/2) / Gamma(a), whose asymptotic series is exact from a = 16.
  explicit Student(Lanes df) : nu(df) {
    Lanes above = all(1), below = above;
    for (int k = 0; k < 16; ++k) above *= df + 2.0 * k, below *= df + (2.0 * k + 1);
    const Lanes a = df / 2 + 16, r = 1 / (a * a);
    const Lanes series =
        -1. / 8 + r * (1. / 192 - r * (1. / 640 - r * (17. / 14336 - r * (31. / 18432))));
    constant = log(above / below * sqrt(a / (df * M_PI))) + series / a;
  }

  // With one more degree of freedom.
  Student one_more() const {
    Student next;
    next.nu = nu + 1, next.constant = 0.5 * log(nu / (nu + 1)) - 2 * kLogRoot2Pi - constant;
    return next;
  }

  bool normal() const { return std::isinf(nu[0]); }

  template <class T>
  T log_pdf(const T& x) const {
    if (normal()) return constant - x * x * 0.5;
    return constant - (nu + 1) / 2 * log1p(x * x * (1 / nu));
  }

  __attribute__((noinline)) Lanes log_cdf(Lanes x) const {
    // Where the density would underflow, the tail is found for a larger one and scaled back.
    const Lanes log_density = normal() ? Lanes{} : log_pdf(x), held = at_least(-600, log_density);
    const Lanes beyond = normal() ? normal_tail(abs(x)) : tail(abs(x), exp(held));
    return log_of_side(~(x > 0), beyond) + (x > 0 ? Lanes{} : log_density - held);
  }

  __attribute__((noinline)) Lanes quantile(Lanes log_p) const {
    const Mask lower = log_p < -kLog2;
    const Lanes log_tail = lower ? log_p : complement(log_p);
    const Lanes z = normal_tail_inverse(log_tail), x = normal() ? z : tail_inverse(log_tail, z);
    return lower ? -x : x;
  }

  // These two carry first derivatives only.
  Jet log_cdf(const Jet& x) const {
    const Lanes log_p = log_cdf(x.value);
    return chain(x, log_p, exp(log_pdf(x.value) - log_p), Lanes{});
  }
  Jet quantile(const Jet& log_p) const {
    const Lanes x = quantile(log_p.value);
    return chain(log_p, x, exp(log_p.value - log_pdf(x)), Lanes{});
  }

 private:
  // P(T > x) for x >= 0. Near 0 the fraction for the mass between 0 and x converges sooner.
  Lanes tail(Lanes x, Lanes density) const {
    const Mask near = x * x < at_most(6, nu);
    const Lanes z = (near ? x * x : nu) / (nu + x * x), half = all(0.5), shape = nu / 2;
    const Lanes mass = x * density * beta_fraction(z, near ? half : shape, near ? shape : half);
    return near ? 0.5 - mass : mass * (1 / nu);
  }

  // From the normal's z by Gleason's (2000) approximation, then by Halley's method in
  // asinh(x / sqrt(nu)), in which the log tail is nearly straight. A step cubes the miss.
  Lanes tail_inverse(Lanes log_tail, Lanes z) const {
    Lanes x = sqrt(nu * expm1(z * z * ((nu - 1.5) / ((nu - 1) * (nu - 1)))));
    Mask open = Lanes{} == 0;
    for (int step = 0; step < 20 && any(open); ++step) {
      const Lanes density = exp(log_pdf(x)), beyond = tail(x, density);
      const Lanes miss = log(beyond) - log_tail;
      const Lanes pace = sqrt(nu + x * x), slope = density * pace / beyond;
      const Lanes move = miss / (slope + 0.5 * miss * (slope - nu * x / pace));
      const Lanes turn = sinh(move);
      x = open ? abs(x * sqrt(1 + turn * turn) + pace * turn) : x;
      open &= abs(miss) > 1e-5;
    }
    return x;
  }
};

// Takes a normal score to the t quantile of the same probability, for nu from 2 to 50: Chebyshev
// interpolation of asinh(quantile) in 1 / nu, then cubic Hermite interpolation in the score.
class QuantileTable {
 public:
  explicit QuantileTable(const Student& t) {
    static const Exact known;
    std::array<double, kNodes> weight;
    double sum = 0;
    for (int k = 0; k < kNodes; ++k) {
      const double gap = 1 / t.nu[0] - known.node[k];
      sum += weight[k] = known.weight[k] / (gap == 0 ? 1e-100 : gap);
    }
    double value[kKnots], slope[kKnots];
    for (int j = 0; j < kKnots; j += kLanes) {
      Lanes w{};
      for (int k = 0; k < kNodes; ++k) w += weight[k] * known.values[j / kLanes][k];
      const Lanes x = sinh(w / sum);
      store(x, value, j, kKnots);
      store(kStep * exp(Student().log_pdf(knots(j)) - t.log_pdf(x)), slope, j, kKnots);
    }
    for (int j = 0; j + 1 < kKnots; ++j) {
      const double rise = value[j + 1] - value[j], both = slope[j] + slope[j + 1];
      cubic_[j] = {value[j], slope[j], 3 * rise - both - slope[j], both - 2 * rise};
    }
  }

  Lanes operator()(Lanes score) const {
    const Lanes place = abs(score) * (1 / kStep);
    typedef int Cells __attribute__((vector_size(4 * kLanes)));
    const Cells j = __builtin_convertvector(place < kKnots - 2 ? place : all(kKnots - 2), Cells);
    const Lanes s = place - __builtin_convertvector(j, Lanes);
    const auto term = [&](int power) {
      Lanes c{};
#pragma GCC unroll 4
      for (int k = 0; k < kLanes; ++k) c[k] = cubic_[j[k]][power];
      return c;
    };
    const Lanes x = term(0) + s * (term(1) + s * (term(2) + s * term(3)));
    return score < 0 ? -x : x;
  }

 private:
  static constexpr int kNodes = 16, kKnots = 260;
  static constexpr double kStep = 0.025;  // the last knot, 6.475, lies beyond the score of 1e-10

  static Lanes knots(int first) {
    Lanes z{};
    for (int k = 0; k < kLanes; ++k) z[k] = (first + k) * kStep;
    return z;
  }

  // Values of 1 / nu, their barycentric weights, and asinh(quantile) at each for every knot.
  struct Exact {
    double node[kNodes], weight[kNodes];
    Lanes values[kKnots / kLanes][kNodes];

    Exact() {
      for (int k = 0; k < kNodes; ++k) {
        const double angle = M_PI * (k + 0.5) / kNodes;
        node[k] = 0.26 + 0.245 * std::cos(angle), weight[k] = (k % 2 ? -1 : 1) * std::sin(angle);
        for (int j = 0; j < kKnots; j += kLanes) {
          const Lanes x = -Student(all(1 / node[k])).quantile(Student().log_cdf(-knots(j)));
          values[j / kLanes][k] = asinh(x);
        }
      }
    }
  };

  std::array<std::array<double, 4>, kKnots - 1> cubic_;
};
}  // namespace rvst
