// The pair-copula families that are not elliptical, unrotated, in rvinecopulib's parameters.
// Arguments are log u and log v. With H true a function returns log P(V <= v | U = u), written so
// that it keeps its relative accuracy near 0; with H false it returns the log density.
#pragma once
#include "jet.h"

namespace rvst {

// In the order of `pair_families` in pairs.R.
enum Family {
  kIndep, kGaussian, kStudent, kClayton, kGumbel, kFrank, kJoe, kBB1, kBB6, kBB7, kBB8, kFamilies
};

template <class U, class P>
using Mixed = decltype(U() * P());

// C = (u^-theta + v^-theta - 1)^(-1 / theta), for theta > 0.
template <bool H, class U, class P>
Mixed<U, P> clayton(const U& lu, const U& lv, const P& theta) {
  const auto r = softplus(log_expm1(-theta * lv) + theta * lu);
  if (H) return -(1.0 + 1.0 / theta) * r;
  return log1p(theta) - (1.0 + theta) * (lu + lv) - (2.0 + 1.0 / theta) * (r - theta * lu);
}

// C = exp(-((-log u)^delta + (-log v)^delta)^(1 / delta)), for delta >= 1.
template <bool H, class U, class P>
Mixed<U, P> gumbel(const U& lu, const U& lv, const P& delta) {
  const auto gap = log(lv / lu);
  const auto r = softplus(delta * gap) / delta;
  const auto growth = expm1(r);
  if (H) return lu * growth - (delta - 1.0) * r;
  return lu * growth - lv + (delta - 1.0) * (gap - 2.0 * r) +
         log1p((1.0 - delta) / (lu * (1.0 + growth)));
}

// C = -log(1 + (exp(-theta u) - 1) (exp(-theta v) - 1) / (exp(-theta) - 1)) / theta.
// For theta > 0; a negative theta is a reflection.
template <bool H, class U, class P>
Mixed<U, P> frank(const U& lu, const U& lv, const P& theta) {
  const auto u = exp(lu), v = exp(lv);
  const auto below = complement(-theta * v) - theta * u;
  const auto r = softplus(complement(theta * expm1(lv)) - theta * v - below);
  if (H) return -r;
  return log(-theta * expm1(-theta)) - theta * (u + v) - 2.0 * (below + r);
}

// C = (1 + ((u^-theta - 1)^delta + (v^-theta - 1)^delta)^(1 / delta))^(-1 / theta),
// for theta > 0 and delta >= 1.
template <bool H, class U, class P>
Mixed<U, P> bb1(const U& lu, const U& lv, const P& theta, const P& delta) {
  const auto a = log_expm1(-theta * lu), b = log_expm1(-theta * lv);
  const auto r = softplus(delta * (b - a)) / delta;
  if (H) {
    const auto growth = softplus(a + theta * lu + log_expm1(r + 1e-100));
    return -(1.0 + 1.0 / theta) * growth - (delta - 1.0) * r;
  }
  const auto w = a + r;
  const auto s = exp(w);
  return log(theta * (delta - 1.0) + (theta * delta + 1.0) * s) - (2.0 + 1.0 / theta) * log1p(s) +
         (1.0 - 2.0 * delta) * w + (delta - 1.0) * (a + b) - (theta + 1.0) * (lu + lv);
}

// C = 1 - ((1 - u)^theta + (1 - v)^theta - (1 - u)^theta (1 - v)^theta)^(1 / theta),
// for theta >= 1.
template <bool H, class U, class P>
Mixed<U, P> joe(const U& lu, const U& lv, const P& theta) {
  const auto p = theta * complement(lu), q = theta * complement(lv);
  const auto r = softplus(q + complement(p) - p);
  const auto power = 1.0 - 1.0 / theta;
  if (H) return complement(q) - power * r;
  return power * (q - r) - (p + r) + log(theta - 1.0 + exp(p + r));
}

// BB6 and BB7 are 1 - (1 - K(1 - (1 - u)^theta, 1 - (1 - v)^theta))^(1 / theta), where K is the
// Gumbel and the Clayton copula with parameter delta: theta >= 1, and delta >= 1 for BB6 and > 0
// for BB7. The floor keeps K's derivatives finite; it acts only within 1e-21 of 1.
template <bool H, class U, class P>
Mixed<U, P> joe_transform(int family, const U& lu, const U& lv, const P& theta, const P& delta) {
  using T = Mixed<U, P>;
  const T p = at_least(-300, theta * complement(lu)), q = at_least(-300, theta * complement(lv));
  const T a = complement(p), b = complement(q);
  T drop, h1, h2{}, inner{};  // log(first argument / K), K's h-functions and its density
  if (family == kBB6) {
    drop = -a * expm1(softplus(delta * (log(-b) - log(-a))) / delta);
    h1 = gumbel<true>(a, b, delta);
    if (!H) h2 = gumbel<true>(b, a, delta), inner = gumbel<false>(a, b, delta);
  } else {
    h1 = clayton<true>(a, b, delta);
    drop = -h1 / (1.0 + delta);
    if (!H) h2 = clayton<true>(b, a, delta), inner = clayton<false>(a, b, delta);
  }
  const T r = softplus(a + complement(-drop - 1e-300) - p);
  const auto power = 1.0 - 1.0 / theta;
  if (H) return h1 - power * r;
  const T outer = h1 + h2 - p - r;
  const Lanes top = value_of(inner) > value_of(outer) ? value_of(inner) : value_of(outer);
  return log(theta) + power * (q - r) + top + log(exp(inner - top) + power * exp(outer - top));
}

// C = (1 - (1 - (1 - (1 - delta u)^theta) (1 - (1 - delta v)^theta) / eta)^(1 / theta)) / delta,
// where eta = 1 - (1 - delta)^theta, for theta >= 1 and 0 < delta <= 1.
template <bool H, class U, class P>
Mixed<U, P> bb8(const U& lu, const U& lv, const P& theta, const P& delta) {
  const auto rest = 1.0 - delta + 1e-60;
  const auto p = theta * complement(lu + log(delta)), q = theta * complement(lv + log(delta));
  const auto log_eta = complement(theta * log(rest));
  const auto a = complement(p), b = complement(q) - log_eta;
  const auto not_b = q + complement(-theta * log1p(-delta * expm1(lv) / rest)) - log_eta;
  const auto r = softplus(a + not_b - p);
  const auto power = 1.0 - 1.0 / theta;
  if (H) return -softplus(not_b - b) - power * r;
  return log(delta) - log_eta + power * (q - r) - (p + r) + log(theta - 1.0 + exp(p + r));
}

template <bool H, class U, class P>
Mixed<U, P> unrotated(int family, const U& lu, const U& lv, const P& par1, const P& par2) {
  switch (family) {
    case kClayton: return clayton<H>(lu, lv, par1);
    case kGumbel: return gumbel<H>(lu, lv, par1);
    case kFrank: return frank<H>(lu, lv, par1);
    case kJoe: return joe<H>(lu, lv, par1);
    case kBB1: return bb1<H>(lu, lv, par1, par2);
    case kBB8: return bb8<H>(lu, lv, par1, par2);
    default: return joe_transform<H>(family, lu, lv, par1, par2);
  }
}
}  // namespace rvst
