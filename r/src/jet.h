// Numbers that carry exact first and second derivatives in two variables, a and b. Each formula is
// written once, for Lanes and for Jet.
#pragma once
#include "lanes.h"

namespace rvst {

struct Jet {
  Lanes value{}, a{}, b{}, aa{}, ab{}, bb{};
};

inline Jet variable_a(Lanes x) { return {x, all(1)}; }
inline Jet variable_b(Lanes x) { return {x, Lanes{}, all(1)}; }

// f(x), given f and its two derivatives at x.value.
inline Jet chain(const Jet& x, Lanes f, Lanes d1, Lanes d2) {
  return {f, d1 * x.a, d1 * x.b, d1 * x.aa + d2 * x.a * x.a, d1 * x.ab + d2 * x.a * x.b,
          d1 * x.bb + d2 * x.b * x.b};
}

inline Jet operator*(const Jet& x, const Jet& y) {
  return {x.value * y.value,
          x.a * y.value + x.value * y.a,
          x.b * y.value + x.value * y.b,
          x.aa * y.value + 2 * x.a * y.a + x.value * y.aa,
          x.ab * y.value + x.a * y.b + x.b * y.a + x.value * y.ab,
          x.bb * y.value + 2 * x.b * y.b + x.value * y.bb};
}
inline Jet operator+(const Jet& x, const Jet& y) {
  return {x.value + y.value, x.a + y.a, x.b + y.b, x.aa + y.aa, x.ab + y.ab, x.bb + y.bb};
}
inline Jet operator-(const Jet& x) { return {-x.value, -x.a, -x.b, -x.aa, -x.ab, -x.bb}; }
inline Jet operator-(const Jet& x, const Jet& y) { return x + -y; }

// A constant, C, is a double or Lanes.
template <class C>
Jet operator*(const Jet& x, C c) {
  return {x.value * c, x.a * c, x.b * c, x.aa * c, x.ab * c, x.bb * c};
}
template <class C>
Jet operator+(const Jet& x, C c) {
  return {x.value + c, x.a, x.b, x.aa, x.ab, x.bb};
}
template <class C>
Jet operator/(C c, const Jet& x) {
  const Lanes r = 1 / x.value;
  return chain(x, c * r, -c * r * r, 2 * c * r * r * r);
}
template <class C> Jet operator*(C c, const Jet& x) { return x * c; }
template <class C> Jet operator+(C c, const Jet& x) { return x + c; }
template <class C> Jet operator-(const Jet& x, C c) { return x + -c; }
template <class C> Jet operator-(C c, const Jet& x) { return -x + c; }
template <class C> Jet operator/(const Jet& x, C c) { return x * (1 / c); }
inline Jet operator/(const Jet& x, const Jet& y) { return x * (1.0 / y); }

inline Jet exp(const Jet& x) {
  const Lanes e = exp(x.value);
  return chain(x, e, e, e);
}
inline Jet expm1(const Jet& x) {
  const Lanes e = expm1(x.value);
  return chain(x, e, e + 1, e + 1);
}
inline Jet log(const Jet& x) {
  const Lanes r = 1 / x.value;
  return chain(x, log(x.value), r, -r * r);
}
inline Jet log1p(const Jet& x) {
  const Lanes r = 1 / (1 + x.value);
  return chain(x, log1p(x.value), r, -r * r);
}
inline Jet sqrt(const Jet& x) {
  const Lanes root = sqrt(x.value), half = 0.5 / root;
  return chain(x, root, half, -2 * half * half * half);
}
inline Jet softplus(const Jet& x) {
  const Lanes e = exp(-abs(x.value)), r = 1 / (1 + e);
  return chain(x, softplus(x.value), x.value > 0 ? r : e * r, e * r * r);
}
inline Jet complement(const Jet& x) {
  const Lanes odds = 1 / expm1(-x.value);
  return chain(x, complement(x.value), -odds, -odds * (1 + odds));
}

// log(e^x - 1) for x > 0
template <class T>
T log_expm1(const T& x) {
  return x + complement(-x);
}

inline Lanes value_of(Lanes x) { return x; }
inline Lanes value_of(const Jet& x) { return x.value; }

inline Lanes choose(Mask mask, Lanes x, Lanes y) { return mask ? x : y; }
inline Jet choose(Mask mask, const Jet& x, const Jet& y) {
  return {mask ? x.value : y.value, mask ? x.a : y.a,   mask ? x.b : y.b,
          mask ? x.aa : y.aa,       mask ? x.ab : y.ab, mask ? x.bb : y.bb};
}
inline Jet at_least(double low, const Jet& x) { return choose(x.value < low, {all(low)}, x); }
inline Jet at_most(double high, const Jet& x) { return choose(x.value > high, {all(high)}, x); }
}  // namespace rvst
