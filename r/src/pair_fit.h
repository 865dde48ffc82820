// Maximum likelihood and family selection for one pair copula.
#pragma once
#include <functional>
#include <optional>

#include "newton.h"
#include "pair.h"

namespace rvst {

struct Fitted : Copula {
  double loglik = 0;
};

constexpr int parameter_count(int family) {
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
  PairData(const double* lu, const double* lv, int n)
      : n_(n), blocks_((n + kLanes - 1) / kLanes), source_{lu, lv} {}

  // From `start`; gives up early on a family that cannot reach the log-likelihood `needed`.
  Fitted fit(int family, int rotation, Point start, double needed = -INFINITY) {
    if (family == kIndep) return {};
    if (family == kGaussian) return fit_gaussian(start);
    if (family == kStudent) return fit_student(start, needed);
    const double sign = family == kFrank && start[0] < 0 ? -1 : 1;
    const Column& u = side(0, rotation == 90 || rotation == 180 || sign < 0);
    const Column& v = side(1, rotation == 180 || rotation == 270);
    const auto loglik = [&](Point p) { return likelihood<kClayton>(family, u, v, p); };
    const Maximum best = maximize(loglik, {sign * start[0], start[1]}, bounds(family), needed);
    return {{family, rotation, {sign * best.at[0], best.at[1]}}, best.value};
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
  void h_functions(const Copula& copula, double* first, double* second) {
    const Pair pair(copula);
    const Parts both{false, true, true};
    const Column& x = pair.elliptical() ? quantiles(0, pair.margin()) : side(0, false);
    const Column& y = pair.elliptical() ? quantiles(1, pair.margin()) : side(1, false);
    for (int i = 0; i < blocks_; ++i) {
      const auto h =
          pair.elliptical() ? pair.at_quantiles(x[i], y[i], both) : pair.values(x[i], y[i], both);
      store(kLibrary(h.first), first, i * kLanes, n_);
      store(kLibrary(h.second), second, i * kLanes, n_);
    }
  }

 private:
  // Argument k's log probabilities, or those of its complement.
  const Column& side(int k, bool flipped) {
    Column& column = sides_[k][flipped];
    column.reserve(blocks_);
    for (int i = column.size(); i < blocks_; ++i) {
      const Lanes log_p = load(source_[k], i * kLanes, n_);
      column.push_back(flipped ? complement(log_p) : log_p);
    }
    return column;
  }

  // Lanes past the last row hold 0, which adds nothing to an elliptical likelihood's sums.
  const Column& scores(int k) {
    const Column& log_p = side(k, false);
    scores_[k].reserve(blocks_);
    for (int i = scores_[k].size(); i < blocks_; ++i) {
      scores_[k].push_back(real_rows(i, n_) ? Student().quantile(log_p[i]) : Lanes{});
    }
    return scores_[k];
  }

  // Good until the next call with this k.
  const Column& quantiles(int k, const Student& margin) {
    const Column& z = scores(k);
    if (margin.normal()) return z;
    if (!table_ || table_nu_ != margin.nu[0]) table_.emplace(margin), table_nu_ = margin.nu[0];
    quantiles_[k].resize(blocks_);
    std::transform(z.begin(), z.end(), quantiles_[k].begin(), std::cref(*table_));
    return quantiles_[k];
  }

  // Each family from `kFamily` on gets a loop of its own, with only the derivatives that it has.
  template <int kFamily>
  Local likelihood(int family, const Column& u, const Column& v, Point p) const {
    if constexpr (kFamily + 1 < kFamilies) {
      if (family != kFamily) return likelihood<kFamily + 1>(family, u, v, p);
    }
    return summed<kFamily>(u, v, p);
  }

  template <int kFamily>
  RVST_FLAT Local summed(const Column& u, const Column& v, Point p) const {
    const Jet par1 = variable_a(all(p[0])), par2 = variable_b(all(p[1]));
    Jet sum;
    for (int i = 0; i < blocks_; ++i) {
      const Jet term = unrotated<false>(kFamily, u[i], v[i], par1, par2);
      sum = sum + choose(real_rows(i, n_), term, {});
    }
    Local f{total(sum.value), total(sum.a), 0, total(sum.aa)};
    if (parameter_count(kFamily) == 2) {
      f.b = total(sum.b), f.ab = total(sum.ab), f.bb = total(sum.bb);
    }
    return f;
  }

  // With s = atanh(rho), the quadratic form of an elliptical pair is
  // (x + y)^2 (1 + e^(-2s)) / 4 + (x - y)^2 (1 + e^(2s)) / 4, and 1 / sqrt(1 - rho^2) = cosh(s).
  // This adds the determinant's part to the rest of a log-likelihood in s.
  Local with_determinant(double s, double value, double slope, double bend) const {
    const double c = std::cosh(s);
    return {value + n_ * std::log(c), slope + n_ * std::tanh(s), 0, bend + n_ / (c * c)};
  }

  Fitted fit_gaussian(Point start) {
    const Column &x = scores(0), &y = scores(1);
    Lanes sums{}, differences{};
    for (int i = 0; i < blocks_; ++i) {
      sums += (x[i] + y[i]) * (x[i] + y[i]), differences += (x[i] - y[i]) * (x[i] - y[i]);
    }
    const double along = total(sums) / 8, across = total(differences) / 8;
    const auto loglik = [&](Point p) {
      const double down = along * std::expm1(-2 * p[0]), up = across * std::expm1(2 * p[0]);
      return with_determinant(p[0], -down - up, 2 * (down + along - up - across),
                              -4 * (down + along + up + across));
    };
    const Maximum best = maximize(loglik, {std::atanh(start[0]), 0}, bounds(kGaussian));
    return {{kGaussian, 0, {std::tanh(best.at[0]), 0}}, best.value};
  }

  // The sum of log(term(i)), at one logarithm for eight terms.
  template <class F>
  double sum_of_logs(F term) const {
    Lanes sum{};
    for (int i = 0; i < blocks_;) {
      Lanes product = all(1);
      for (const int end = std::min(i + 8, blocks_); i < end; ++i) product *= term(i);
      sum += log(product);
    }
    return total(sum);
  }

  // The best atanh(rho) at this nu, starting from s.
  RVST_FLAT Maximum profile(double nu, double s) {
    const Student t(all(nu));
    const Column &x = quantiles(0, t), &y = quantiles(1, t);
    const double unit = 1 / nu;
    const double margins =
        (nu + 1) / 2 * sum_of_logs([&](int i) {
          return (1 + x[i] * x[i] * unit) * (1 + y[i] * y[i] * unit);
        }) - 2 * n_ * (t.constant[0] + kLogRoot2Pi);
    const auto loglik = [&](Point p) {
      const double up = std::exp(2 * p[0]), down = 1 / up, power = -(nu + 2) / 2;
      Lanes slope{}, bend{};
      const double sum = sum_of_logs([&](int i) {
        const Lanes along = (x[i] + y[i]) * (x[i] + y[i]) * (unit / 4);
        const Lanes across = (x[i] - y[i]) * (x[i] - y[i]) * (unit / 4);
        const Lanes term = 1 + along * (1 + down) + across * (1 + up), inverse = 1 / term;
        const Lanes rate = 2 * (across * up - along * down) * inverse;
        slope += rate, bend += 4 * (across * up + along * down) * inverse - rate * rate;
        return term;
      });
      return with_determinant(p[0], power * sum + margins, power * total(slope),
                              power * total(bend));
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
      return Local{middle.value, (right - left) / (2 * h), 0,
                   (right - 2 * middle.value + left) / (h * h)};
    };
    const double nu = 1 / maximize(loglik, {1 / start[1], 0}, {{0.02, 0}, {0.5, 0}}, needed).at[0];
    const Maximum best = profile(nu, s);
    return {{kStudent, 0, {std::tanh(best.at[0]), nu}}, best.value};
  }

  int n_, blocks_;
  const double* source_[2];
  Column sides_[2][2], scores_[2], quantiles_[2];
  std::optional<QuantileTable> table_;
  double table_nu_ = 0;
};
}  // namespace rvst
