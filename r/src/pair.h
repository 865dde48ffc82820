// One pair copula of any family and rotation: its density, h-functions and their inverse.
#pragma once
#include "families.h"
#include "root.h"
#include "student.h"

namespace rvst {

// Keeps a log probability within [floor, 1 - floor].
struct Clamp {
  double low, high;
  explicit Clamp(double floor) : low(std::log(floor)), high(std::log1p(-floor)) {}
  template <class T>
  T operator()(const T& log_p) const {
    return at_most(high, at_least(low, log_p));
  }
};

// The search works far outside the library's clamp, so that its objectives keep a slope.
inline const Clamp kLibrary(1e-10), kWide(1e-40);

// All in logs: the density, P(first | second) and P(second | first).
template <class T>
struct PairValues {
  T density{}, first{}, second{};
};

// Which of those to compute.
struct Parts {
  bool density, first, second;
};

// A value and its derivatives in the logs of a pair's two arguments.
struct Slope {
  Lanes value{}, a{}, b{};
};

struct Copula {
  int family = kIndep, rotation = 0;
  std::array<double, 2> par{0, 0};
};

// The lanes share a family. Each has a rotation and parameters of its own.
class Pair {
 public:
  explicit Pair(const std::array<Copula, kLanes>& copulas) : family_(copulas[0].family) {
    for (int k = 0; k < kLanes; ++k) {
      const auto& [family, rotation, par] = copulas[k];
      flipped_[0][k] = -(rotation == 90 || rotation == 180 || (family == kFrank && par[0] < 0));
      flipped_[1][k] = -(rotation == 180 || rotation == 270);
      par1_[k] = family == kFrank ? std::fabs(par[0]) : par[0], par2_[k] = par[1];
    }
    if (family_ == kStudent) margin_ = Student(par2_), conditional_ = margin_.one_more();
  }
  explicit Pair(const Copula& copula) : Pair(in_every_lane(copula)) {}

  bool elliptical() const { return family_ == kGaussian || family_ == kStudent; }
  const Student& margin() const { return margin_; }

  RVST_FLAT PairValues<Lanes> values(Lanes lu, Lanes lv, Parts wanted) const {
    return at(lu, lv, wanted);
  }

  RVST_FLAT PairValues<Slope> slopes(Lanes lu, Lanes lv, Parts wanted) const {
    const PairValues<Jet> v = at(variable_a(lu), variable_b(lv), wanted);
    return {slope(v.density), slope(kWide(v.first)), slope(kWide(v.second))};
  }

  // An elliptical pair, from the quantiles x and y of its arguments. For -1 < rho < 1 and nu > 0,
  // with Q = (x^2 - 2 rho x y + y^2) / (1 - rho^2) and t the Student density with nu degrees:
  //   Gaussian  c = exp((x^2 + y^2 - Q) / 2) / sqrt(1 - rho^2)
  //   Student   c = (1 + Q / nu)^(-(nu + 2) / 2) / (2 pi sqrt(1 - rho^2) t(x) t(y))
  // Each is computed as the density of x given y, over that of x.
  template <class T>
  PairValues<T> at_quantiles(const T& x, const T& y, Parts wanted) const {
    PairValues<T> out;
    if (wanted.density || wanted.first) {
      const T scale = spread(y), residual = (x - par1_ * y) / scale;
      if (wanted.first) out.first = conditional_.log_cdf(residual);
      if (wanted.density) {
        out.density = conditional_.log_pdf(residual) - log(scale) - margin_.log_pdf(x);
      }
    }
    if (wanted.second) out.second = conditional_.log_cdf((y - par1_ * x) / spread(x));
    return out;
  }

  // log u such that P(U <= u | V = v) = p, with its derivatives in log p (a) and log v (b).
  Slope invert(Lanes log_p, Lanes lv) const {
    if (elliptical()) {
      const Jet y = margin_.quantile(variable_b(lv));
      const Jet x = par1_ * y + conditional_.quantile(variable_a(log_p)) * spread(y);
      return slope(kWide(margin_.log_cdf(x)));
    }
    // Between logits, h-functions are nearly straight.
    Lanes lu;
    Slope h;
    logit_root(log_p, log_p - complement(log_p), -kWide.low, [&](Lanes w) {
      lu = -softplus(-w);
      h = slopes(lu, lv, {false, true, false}).first;
      return Jet{h.value, -h.a * expm1(lu)};
    });
    return slope(kWide(choose(h.a > 0, Jet{lu, 1 / h.a, -h.b / h.a}, Jet{lu})));
  }

 protected:
  template <class T>
  PairValues<T> at(const T& lu, const T& lv, Parts wanted) const {
    if (family_ == kIndep) return {T{}, lu, lv};  // C = u v
    if (elliptical()) return at_quantiles(margin_.quantile(lu), margin_.quantile(lv), wanted);
    const T sides[2] = {flip(0, lu), flip(1, lv)};
    PairValues<T> out;
    if (wanted.density) out.density = unrotated<false>(family_, sides[0], sides[1], par1_, par2_);
    for (int k = !wanted.first; k <= wanted.second; ++k) {
      const T h = kWide(unrotated<true>(family_, sides[1 - k], sides[k], par1_, par2_));
      (k == 0 ? out.first : out.second) = flip(k, h);
    }
    return out;
  }

  static std::array<Copula, kLanes> in_every_lane(const Copula& copula) {
    std::array<Copula, kLanes> copulas;
    copulas.fill(copula);
    return copulas;
  }

  static Slope slope(const Jet& x) { return {x.value, x.a, x.b}; }

  template <class T>
  T flip(int side, const T& log_p) const {
    return any(flipped_[side]) ? choose(flipped_[side], complement(log_p), log_p) : log_p;
  }

  // The scale of one quantile given the other.
  template <class T>
  T spread(const T& given) const {
    const Lanes unexplained = (1 - par1_) * (1 + par1_);
    if (family_ == kGaussian) return T{} + sqrt(unexplained);
    return sqrt((par2_ + given * given) * (unexplained / (par2_ + 1)));
  }

  int family_;
  Mask flipped_[2]{};
  Lanes par1_{}, par2_{};
  Student margin_, conditional_;
};
}  // namespace rvst
