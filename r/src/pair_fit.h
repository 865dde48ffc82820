// Maximum likelihood and family selection for one pair copula.
#pragma once
#include <vector>

#include "newton.h"
#include "pair.h"

namespace rvst {

struct Fitted {
  int family = kIndep, rotation = 0;
  Point par{0, 0};
  double loglik = 0;
};

inline int parameter_count(int family) {
  return family == kIndep ? 0 : family == kStudent || family >= kBB1 ? 2 : 1;
}

// rvinecopulib's bounds, less the edges at which a family's formulas break down.
inline Box bounds(int family) {
  switch (family) {
    case kClayton: return {{1e-4, 0}, {28, 0}};
    case kGumbel: return {{1, 0}, {50, 0}};
    case kFrank: return {{1e-4, 0}, {35, 0}};
    case kJoe: return {{1, 0}, {30, 0}};
    case kBB1: return {{1e-4, 1}, {7, 7}};
    case kBB6: return {{1, 1}, {6, 8}};
    case kBB7: return {{1, 0.01}, {6, 25}};
    case kBB8: return {{1, 1e-4}, {8, 1 - 1e-6}};
    default: return {{-7.25, 0}, {7.25, 0}};  // atanh(rho): |rho| < 0.999999
  }
}

// Parameters whose Kendall's tau is about `tau`.
inline Point starting_point(int family, double tau) {
  const double t = std::clamp(std::fabs(tau), 0.01, 0.99), odds = t / (1 - t);
  const double half = 1 / std::sqrt(1 - t);
  switch (family) {
    case kClayton: return {1.6 * odds, 0};
    case kGumbel: return {1 + odds, 0};
    case kFrank: return {4 * odds + 5 * t * std::pow(1 - t, 0.6), 0};
    case kJoe: return {1 + 1.5 * odds, 0};
    case kBB1: return {2 * (half - 1), half};
    case kBB6: return {1 + 0.3 * odds, 1 + 0.7 * odds};
    case kBB7: return {1 + odds, 1.2 * odds};
    case kBB8: return {1.5 + 3 * odds, 0.8};
    default: return {std::sin(M_PI_2 * std::clamp(tau, -0.999, 0.999)), 8};
  }
}

class PairData {
 public:
  PairData(const double* lu, const double* lv, int n) : n_(n), log_p_{lu, lv} {}

  // From `start`; gives up early on a family that cannot reach the log-likelihood `needed`.
  Fitted fit(int family, int rotation, Point start, double needed = -INFINITY) {
    if (family == kIndep) return {};
    if (family == kGaussian) return fit_gaussian(start);
    if (family == kStudent) return fit_student(start, needed);
    const double sign = family == kFrank && start[0] < 0 ? -1 : 1;
    const double* u = side(0, rotation == 90 || rotation == 180 || sign < 0);
    const double* v = side(1, rotation == 180 || rotation == 270);
    const auto loglik = [&](Point p) {
      const Jet par1{p[0], 1}, par2{p[1], 0, 1};
      Jet sum;
      for (int i = 0; i < n_; ++i) sum = sum + unrotated<false>(family, u[i], v[i], par1, par2);
      return sum;
    };
    const Maximum best = maximize(loglik, {sign * start[0], start[1]}, bounds(family), needed);
    return {family, rotation, {sign * best.at[0], best.at[1]}, best.value};
  }

  // The family that maximizes log-likelihood less `penalty` for each parameter.
  Fitted select(const std::vector<int>& families, double tau, double penalty) {
    Fitted best;
    double score = -INFINITY;
    for (int family : families) {
      Point start = starting_point(family, tau);
      if (family == kFrank && tau < 0) start[0] = -start[0];
      std::vector<int> rotations{0};
      if (family > kStudent && family != kFrank) {
        rotations = tau > 0 ? std::vector<int>{0, 180} : std::vector<int>{90, 270};
      }
      const double cost = penalty * parameter_count(family);
      for (int rotation : rotations) {
        const Fitted trial = fit(family, rotation, start, score + cost);
        if (trial.loglik - cost > score) best = trial, score = trial.loglik - cost;
      }
    }
    return best;
  }

  // Writes log P(first | second) and log P(second | first), clamped as the library does.
  void h_functions(const Fitted& fitted, double* first, double* second) {
    const Pair pair(fitted.family, fitted.rotation, fitted.par[0], fitted.par[1]);
    const Clamp clamp(1e-10);
    std::vector<double> x, y;
    if (pair.elliptical()) x = quantiles(0, pair.margin()), y = quantiles(1, pair.margin());
    for (int i = 0; i < n_; ++i) {
      const auto h = pair.elliptical() ? pair.at_quantiles(x[i], y[i], false, true, true)
                                       : pair.at(log_p_[0][i], log_p_[1][i], false, true, true);
      first[i] = clamp(h.first), second[i] = clamp(h.second);
    }
  }

 private:
  const double* side(int k, bool flipped) {
    if (!flipped) return log_p_[k];
    for (int i = flipped_[k].size(); i < n_; ++i) flipped_[k].push_back(complement(log_p_[k][i]));
    return flipped_[k].data();
  }

  const std::vector<double>& scores(int k) {
    for (int i = scores_[k].size(); i < n_; ++i) {
      scores_[k].push_back(Student().quantile(log_p_[k][i]));
    }
    return scores_[k];
  }

  std::vector<double> quantiles(int k, const Student& margin) {
    std::vector<double> x = scores(k);
    if (std::isinf(margin.nu)) return x;
    const QuantileTable table(margin);
    for (double& value : x) value = table(value);
    return x;
  }

  // With s = atanh(rho), the quadratic form of an elliptical pair is
  // (x + y)^2 (1 + e^(-2s)) / 4 + (x - y)^2 (1 + e^(2s)) / 4, and 1 / sqrt(1 - rho^2) = cosh(s).
  Jet log_determinant(double s) const {
    const double c = std::cosh(s);
    return chain(Jet{s, 1}, log(c), std::tanh(s), 1 / (c * c)) * static_cast<double>(n_);
  }

  Fitted fit_gaussian(Point start) {
    const std::vector<double>&x = scores(0), &y = scores(1);
    double along = 0, across = 0;
    for (int i = 0; i < n_; ++i) {
      along += (x[i] + y[i]) * (x[i] + y[i]) / 8, across += (x[i] - y[i]) * (x[i] - y[i]) / 8;
    }
    const auto loglik = [&](Point p) {
      const Jet twice{2 * p[0], 2};
      return log_determinant(p[0]) - along * expm1(-twice) - across * expm1(twice);
    };
    const Maximum best = maximize(loglik, {std::atanh(start[0]), 0}, bounds(kGaussian));
    return {kGaussian, 0, {std::tanh(best.at[0]), 0}, best.value};
  }

  // The sum of log(term(i)), at one logarithm for eight terms.
  template <class F>
  double sum_of_logs(F term) const {
    double sum = 0;
    for (int i = 0; i < n_;) {
      double product = 1;
      for (const int end = std::min(i + 8, n_); i < end; ++i) product *= term(i);
      sum += log(product);
    }
    return sum;
  }

  // The best atanh(rho) at this nu, starting from s.
  Maximum profile(double nu, double s) {
    const Student t(nu);
    const std::vector<double> x = quantiles(0, t), y = quantiles(1, t);
    const double margins =
        (nu + 1) / 2 * sum_of_logs([&](int i) {
          return (1 + x[i] * x[i] / nu) * (1 + y[i] * y[i] / nu);
        }) - 2 * n_ * (t.constant + kLogRoot2Pi);
    const auto loglik = [&](Point p) {
      const double up = exp(2 * p[0]), down = 1 / up, unit = 0.25 / nu;
      double slope = 0, bend = 0;
      const double sum = sum_of_logs([&](int i) {
        const double along = (x[i] + y[i]) * (x[i] + y[i]) * unit;
        const double across = (x[i] - y[i]) * (x[i] - y[i]) * unit;
        const double term = 1 + along * (1 + down) + across * (1 + up), inverse = 1 / term;
        const double rate = 2 * (across * up - along * down) * inverse;
        slope += rate, bend += 4 * (across * up + along * down) * inverse - rate * rate;
        return term;
      });
      return log_determinant(p[0]) - (nu + 2) / 2 * Jet{sum, slope, 0, bend} + margins;
    };
    return maximize(loglik, {s, 0}, bounds(kStudent));
  }

  // Profile likelihood over 1 / nu, in which it is nearly a parabola.
  Fitted fit_student(Point start, double needed) {
    double s = std::atanh(start[0]);
    const auto loglik = [&](Point p) {
      const double h = 1e-3;
      const Maximum middle = profile(1 / p[0], s);
      s = middle.at[0];
      const double left = profile(1 / (p[0] - h), s).value;
      const double right = profile(1 / (p[0] + h), s).value;
      return Jet{middle.value, (right - left) / (2 * h), 0,
                 (right - 2 * middle.value + left) / (h * h)};
    };
    const double nu = 1 / maximize(loglik, {1 / start[1], 0}, {{0.02, 0}, {0.5, 0}}, needed).at[0];
    const Maximum best = profile(nu, s);
    return {kStudent, 0, {std::tanh(best.at[0]), nu}, best.value};
  }

  int n_;
  std::array<const double*, 2> log_p_;
  std::array<std::vector<double>, 2> flipped_, scores_;
};
}  // namespace rvst
