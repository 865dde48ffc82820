// Student's t distribution: exact, and as a table that makes its quantile cheap while fitting.
#pragma once
#include <algorithm>
#include <array>

#include "jet.h"

// R's own distribution functions. Rmath.h is left out: its macros rename common words.
extern "C" {
double Rf_qt(double p, double df, int lower, int log_p);
double Rf_pt(double x, double df, int lower, int log_p);
double Rf_qnorm5(double p, double mean, double sd, int lower, int log_p);
double Rf_lgammafn(double x);
}

namespace rvst {

// The standard normal where nu is infinite.
struct Student {
  double nu = INFINITY, constant = -kLogRoot2Pi;

  Student() = default;
  explicit Student(double df)
      : nu(df), constant(Rf_lgammafn((df + 1) / 2) - Rf_lgammafn(df / 2) - 0.5 * log(df * M_PI)) {}

  double log_pdf(double x) const {
    return constant - (std::isinf(nu) ? x * x / 2 : (nu + 1) / 2 * log1p(x * x / nu));
  }
  double log_cdf(double x) const {
    const double far = std::fabs(x);
    const double tail = std::isinf(nu) ? std::erfc(far * M_SQRT1_2) / 2 : Rf_pt(-far, nu, 1, 0);
    return x > 0 ? log1p(-tail) : log(std::fmax(tail, 1e-300));
  }
  double quantile(double log_p) const {
    const bool lower = log_p < -kLog2;
    const double tail = lower ? exp(log_p) : -expm1(log_p);
    return std::isinf(nu) ? Rf_qnorm5(tail, 0, 1, lower, 0) : Rf_qt(tail, nu, lower, 0);
  }
  // These two carry first derivatives only.
  Jet log_cdf(const Jet& x) const {
    const double log_p = log_cdf(x.value);
    return chain(x, log_p, exp(log_pdf(x.value) - log_p), 0);
  }
  Jet quantile(const Jet& log_p) const {
    const double x = quantile(log_p.value);
    return chain(log_p, x, exp(log_p.value - log_pdf(x)), 0);
  }
};

// Takes a normal score to the t quantile of the same probability, for nu from 2 to 50: Chebyshev
// interpolation of asinh(quantile) in 1 / nu, then cubic Hermite interpolation in the score.
class QuantileTable {
 public:
  explicit QuantileTable(const Student& t) {
    std::array<double, kNodes> weight;
    double total = 0;
    for (int k = 0; k < kNodes; ++k) {
      const double gap = 1 / t.nu - node(k);
      total += weight[k] = (k % 2 ? -1 : 1) * std::sin(angle(k)) / (gap == 0 ? 1e-100 : gap);
    }
    const Exact& known = exact();
    for (int j = 0; j < kKnots; ++j) {
      double sum = 0;
      for (int k = 0; k < kNodes; ++k) sum += weight[k] * known[j][k];
      value_[j] = std::sinh(sum / total);
      slope_[j] = kStep * exp(Student().log_pdf(j * kStep) - t.log_pdf(value_[j]));
    }
  }

  double operator()(double score) const {
    const double place = std::fabs(score) * (1 / kStep);
    const int j = std::min(static_cast<int>(place), kKnots - 2);
    const double s = place - j, rise = value_[j + 1] - value_[j];
    const double bend = (1 - s) * (slope_[j] - rise) - s * (slope_[j + 1] - rise);
    return std::copysign(value_[j] + s * (rise + (1 - s) * bend), score);
  }

 private:
  static constexpr int kNodes = 16, kKnots = 257;
  static constexpr double kStep = 0.025;  // the last knot, 6.4, lies beyond the score of 1e-10
  using Exact = std::array<std::array<double, kNodes>, kKnots>;

  static double angle(int k) { return M_PI * (k + 0.5) / kNodes; }
  static double node(int k) { return 0.26 + 0.245 * std::cos(angle(k)); }
  static const Exact& exact() {
    static const Exact known = [] {
      Exact values;
      for (int k = 0; k < kNodes; ++k) {
        const Student t(1 / node(k));
        for (int j = 0; j < kKnots; ++j) {
          values[j][k] = -std::asinh(t.quantile(Student().log_cdf(-j * kStep)));
        }
      }
      return values;
    }();
    return known;
  }

  std::array<double, kKnots> value_, slope_;
};
}  // namespace rvst
