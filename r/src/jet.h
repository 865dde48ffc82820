// Numbers that carry exact first and second derivatives in two variables, and the functions that
// keep tail probabilities accurate in logs. Each formula is written once, for double and for Jet.
#pragma once
#include <cmath>

namespace rvst {
using std::exp;
using std::expm1;
using std::log;
using std::log1p;

constexpr double kLog2 = 0.693147180559945309417;
constexpr double kLogRoot2Pi = 0.918938533204672741780;

struct Jet {
  double value = 0, a = 0, b = 0, aa = 0, ab = 0, bb = 0;
};

// f(x), given f and its two derivatives at x.value.
inline Jet chain(const Jet& x, double f, double d1, double d2) {
  return {f, d1 * x.a, d1 * x.b, d1 * x.aa + d2 * x.a * x.a, d1 * x.ab + d2 * x.a * x.b,
          d1 * x.bb + d2 * x.b * x.b};
}

inline Jet operator*(const Jet& x, double c) {
  return {x.value * c, x.a * c, x.b * c, x.aa * c, x.ab * c, x.bb * c};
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
inline Jet operator+(Jet x, double c) {
  x.value += c;
  return x;
}
inline Jet operator/(double c, const Jet& x) {
  const double r = 1 / x.value;
  return chain(x, c * r, -c * r * r, 2 * c * r * r * r);
}
inline Jet operator*(double c, const Jet& x) { return x * c; }
inline Jet operator+(double c, const Jet& x) { return x + c; }
inline Jet operator-(const Jet& x) { return x * -1.0; }
inline Jet operator-(const Jet& x, const Jet& y) { return x + -y; }
inline Jet operator-(const Jet& x, double c) { return x + -c; }
inline Jet operator-(double c, const Jet& x) { return -x + c; }
inline Jet operator/(const Jet& x, const Jet& y) { return x * (1.0 / y); }
inline Jet operator/(const Jet& x, double c) { return x * (1 / c); }

inline Jet exp(const Jet& x) {
  const double e = exp(x.value);
  return chain(x, e, e, e);
}
inline Jet expm1(const Jet& x) {
  const double e = expm1(x.value);
  return chain(x, e, e + 1, e + 1);
}
inline Jet log(const Jet& x) {
  const double r = 1 / x.value;
  return chain(x, log(x.value), r, -r * r);
}
inline Jet log1p(const Jet& x) {
  const double r = 1 / (1 + x.value);
  return chain(x, log1p(x.value), r, -r * r);
}

inline double value_of(double x) { return x; }
inline double value_of(const Jet& x) { return x.value; }

template <class T>
T at_least(double low, const T& x) {
  return value_of(x) < low ? T{low} : x;
}

// log(1 + e^x)
inline double softplus(double x) { return std::fmax(x, 0) + log1p(exp(-std::fabs(x))); }
inline Jet softplus(const Jet& x) {
  const double e = exp(-std::fabs(x.value)), r = 1 / (1 + e);
  return chain(x, std::fmax(x.value, 0) + log1p(e), x.value > 0 ? r : e * r, e * r * r);
}

// log(1 - e^x) for x < 0: takes log u to log(1 - u).
inline double complement(double x) { return x > -kLog2 ? log(-expm1(x)) : log1p(-exp(x)); }
inline Jet complement(const Jet& x) {
  const bool near = x.value > -kLog2;
  const double small = near ? -expm1(x.value) : exp(x.value);
  const double e = near ? 1 - small : small, m = near ? small : 1 - small;
  return chain(x, near ? log(m) : log1p(-e), -e / m, -e / (m * m));
}

// log(e^x - 1) for x > 0
template <class T>
T log_expm1(const T& x) {
  return x + complement(-x);
}
}  // namespace rvst
