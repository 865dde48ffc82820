// One pair copula of any family and rotation: its density, h-functions and their inverse.
#pragma once
#include "families.h"
#include "student.h"

namespace rvst {

// Keeps a log probability within [floor, 1 - floor].
struct Clamp {
  double low, high;
  explicit Clamp(double floor) : low(log(floor)), high(log1p(-floor)) {}
  double operator()(double log_p) const { return std::clamp(log_p, low, high); }
  Jet operator()(const Jet& log_p) const {
    return log_p.value < low ? Jet{low} : log_p.value > high ? Jet{high} : log_p;
  }
};

// What the search works within. Far below the library's 1e-10, so that objectives keep a slope.
inline const Clamp kWide(1e-40);

// All in logs: the density, P(first | second) and P(second | first).
template <class T>
struct PairValues {
  T density{}, first{}, second{};
};

class Pair {
 public:
  Pair(int family, int rotation, double par1, double par2)
      : family_(family),
        flip_first_(rotation == 90 || rotation == 180 || (family == kFrank && par1 < 0)),
        flip_second_(rotation == 180 || rotation == 270),
        par1_(family == kFrank ? std::fabs(par1) : par1),
        par2_(par2) {
    if (family == kStudent) margin_ = Student(par2), conditional_ = Student(par2 + 1);
  }

  int family() const { return family_; }
  bool elliptical() const { return family_ == kGaussian || family_ == kStudent; }
  const Student& margin() const { return margin_; }

  // Computes only the parts asked for.
  template <class T>
  PairValues<T> at(const T& lu, const T& lv, bool density, bool first, bool second) const {
    if (family_ == kIndep) return {T{}, lu, lv};
    if (elliptical()) {
      return at_quantiles(margin_.quantile(lu), margin_.quantile(lv), density, first, second);
    }
    const T u = flip(flip_first_, lu), v = flip(flip_second_, lv);
    PairValues<T> out;
    if (density) out.density = unrotated<false>(family_, u, v, par1_, par2_);
    if (first) out.first = flip(flip_first_, kWide(unrotated<true>(family_, v, u, par1_, par2_)));
    if (second) {
      out.second = flip(flip_second_, kWide(unrotated<true>(family_, u, v, par1_, par2_)));
    }
    return out;
  }

  // An elliptical pair, from the quantiles of its arguments.
  template <class T>
  PairValues<T> at_quantiles(const T& x, const T& y, bool density, bool first, bool second) const {
    PairValues<T> out;
    if (density || first) {
      const T log_scale = log_spread(y);
      const T residual = (x - par1_ * y) * exp(-log_scale);
      if (first) out.first = conditional_.log_cdf(residual);
      if (density) out.density = log_pdf(conditional_, residual) - log_scale - log_pdf(margin_, x);
    }
    if (second) out.second = conditional_.log_cdf((y - par1_ * x) * exp(-log_spread(x)));
    return out;
  }

  // log u such that P(U <= u | V = v) = p, with its derivatives in log p (a) and log v (b).
  Jet invert(double log_p, double lv) const {
    const Jet p{log_p, 1}, v{lv, 0, 1};
    if (family_ == kIndep) return p;
    if (elliptical()) {
      const Jet y = margin_.quantile(v);
      return margin_.log_cdf(par1_ * y + conditional_.quantile(p) * exp(log_spread(y)));
    }
    // Newton's method between logits, where h-functions are nearly straight, kept in a bracket.
    const double target = log_p - complement(log_p);
    double low = kWide.low, high = -kWide.low, w = target, lu = log_p;
    Jet h;
    for (int step = 0; step < 200; ++step) {
      lu = -softplus(-w);
      h = at(Jet{lu, 1}, v, false, true, false).first;
      const double miss = h.value - complement(h.value) - target;
      (miss > 0 ? high : low) = w;
      const double next = w - miss * expm1(h.value) / (h.a * expm1(lu));
      if (std::fabs(next - w) < 1e-13 * (1 + std::fabs(w)) || high - low < 1e-13) break;
      w = next > low && next < high && step % 8 != 7 ? next : (low + high) / 2;
    }
    return h.a > 0 ? Jet{lu, 1 / h.a, -h.b / h.a} : Jet{lu};
  }

 private:
  template <class T>
  static T flip(bool flipped, const T& log_p) {
    return flipped ? complement(log_p) : log_p;
  }
  template <class T>
  static T log_pdf(const Student& t, const T& x) {
    if (std::isinf(t.nu)) return t.constant - x * x / 2.0;
    return t.constant - (t.nu + 1) / 2 * log1p(x * x / t.nu);
  }
  // Log scale of one quantile given the other.
  template <class T>
  T log_spread(const T& given) const {
    const double unexplained = (1 - par1_) * (1 + par1_);
    if (family_ == kGaussian) return T{0.5 * log(unexplained)};
    return 0.5 * log((par2_ + given * given) * (unexplained / (par2_ + 1)));
  }

  int family_;
  bool flip_first_, flip_second_;
  double par1_, par2_;
  Student margin_, conditional_;
};
}  // namespace rvst
