// Several rows at once, in one of the processor's vector registers. Arithmetic and `?:` work on
// them lane by lane. The elementary functions are written here because the C library's take one
// number at a time; they are good to a few units in the last place.
//
// No lane's result may depend on its neighbours, or equal rows would no longer be ties. So a loop
// keeps each lane's answer from the step at which that lane converged.
#pragma once
#include <algorithm>
#include <cmath>
#include <cstdint>
#include <vector>

// For functions that are called from many places, and whose repeated calls may be merged.
#define RVST_PURE __attribute__((const, noinline)) inline
// For functions into which the formulas are inlined, so that unused derivatives cost nothing.
#define RVST_FLAT __attribute__((flatten, noinline))

namespace rvst {

#ifdef __AVX2__
constexpr int kLanes = 4;
#else
constexpr int kLanes = 2;
#endif
typedef double Lanes __attribute__((vector_size(8 * kLanes)));
typedef std::uint64_t Bits __attribute__((vector_size(8 * kLanes)));
using Mask = decltype(Lanes{} < Lanes{});

constexpr double kLog2 = 0.693147180559945309417;

inline Lanes all(double x) { return x - Lanes{}; }

inline bool any(Mask mask) {
  std::int64_t found = 0;
  for (int k = 0; k < kLanes; ++k) found |= mask[k];
  return found != 0;
}

inline double total(Lanes x) {
  double sum = 0;
  for (int k = 0; k < kLanes; ++k) sum += x[k];
  return sum;
}

// Rows from `first` of a column of n. Lanes past its end repeat the last row.
inline Lanes load(const double* column, long first, long n) {
  Lanes x{};
  for (int k = 0; k < kLanes; ++k) x[k] = column[std::min(first + k, n - 1)];
  return x;
}

inline void store(Lanes x, double* column, long first, long n) {
  for (int k = 0; k < kLanes && first + k < n; ++k) column[first + k] = x[k];
}

// These three keep a NaN in x.
inline Lanes at_least(double low, Lanes x) { return x < low ? all(low) : x; }
inline Lanes at_most(double high, Lanes x) { return x > high ? all(high) : x; }
inline Lanes abs(Lanes x) { return Lanes(Bits(x) << 1 >> 1); }

inline Lanes sqrt(Lanes x) {
  for (int k = 0; k < kLanes; ++k) x[k] = std::sqrt(x[k]);
  return x;
}

constexpr double kRounder = 0x1.8p52;  // Adding it leaves the nearest integer in the low bits.
inline Lanes nearest_integer(Lanes x) { return (x + kRounder) - kRounder; }

// c[0] + c[1] x + ..., by Estrin's scheme, whose products do not wait for one another.
inline Lanes polynomial(Lanes x, const double (&c)[12]) {
  const Lanes square = x * x, fourth = square * square;
  const auto four = [&](int k) { return c[k] + c[k + 1] * x + (c[k + 2] + c[k + 3] * x) * square; };
  return four(0) + four(4) * fourth + four(8) * (fourth * fourth);
}

// log 2 in two parts, the first short enough for its whole multiples to be exact.
constexpr double kLog2High = 0x1.62e42feep-1, kLog2Low = 0x1.a39ef35793c76p-33;

// e^x = scale (1 + rest), with a power of two for the scale. It is 0 below -708.
struct Exponential {
  Lanes scale, rest;

  explicit Exponential(Lanes x) {
    constexpr double kSeries[12] = {
        1. / 2,     1. / 6,      1. / 24,      1. / 120,      1. / 720,       1. / 5040,
        1. / 40320, 1. / 362880, 1. / 3628800, 1. / 39916800, 1. / 479001600, 1. / 6227020800};
    const Lanes held = at_most(709, at_least(-708, x));
    const Lanes rounded = held * (1 / kLog2) + kRounder, power = rounded - kRounder;
    const Lanes r = held - power * kLog2High - power * kLog2Low;
    scale = x < -708 ? Lanes{} : Lanes((Bits(rounded) + 1023) << 52);
    rest = x > 709 ? all(INFINITY) : r + r * r * polynomial(r, kSeries);
  }
  Lanes value() const { return scale + scale * rest; }
  Lanes less_one() const { return (scale - 1) + scale * rest; }
};

// log(x + error), where `error` is what rounding took from x.
inline Lanes log_corrected(Lanes x, Lanes error) {
  constexpr std::uint64_t kOne = 0x3ff0000000000000, kRootHalf = 0x3fe6a09e667f3bcd;
  constexpr double kSeries[12] = {2. / 3,  2. / 5,  2. / 7,  2. / 9,  2. / 11, 2. / 13,
                                  2. / 15, 2. / 17, 2. / 19, 2. / 21, 2. / 23, 2. / 25};
  // x = 2^power (1 + f), with 1 + f within a factor of root 2 of 1.
  const Bits exponent = (Bits(x) + (kOne - kRootHalf)) >> 52, shift = kOne - (exponent << 52);
  const Lanes power = Lanes(exponent | Bits(all(0x1p52))) - (0x1p52 + 1023);
  const Lanes f = (Lanes(Bits(x) + shift) - 1) + error * Lanes(kOne + shift);
  const Lanes s = f / (2 + f), square = s * s;
  const Lanes result = power * kLog2 + (f - s * (f - square * polynomial(square, kSeries)));
  const Lanes edge = x == 0 ? all(-INFINITY) : x > 0 ? x : all(NAN);
  return ((x > 0) & (x < 0x1p1023)) ? result : edge;
}

RVST_PURE Lanes exp(Lanes x) { return Exponential(x).value(); }
RVST_PURE Lanes expm1(Lanes x) { return Exponential(x).less_one(); }
RVST_PURE Lanes log(Lanes x) { return log_corrected(x, Lanes{}); }
RVST_PURE Lanes log1p(Lanes x) {
  const Lanes sum = 1 + x;
  return log_corrected(sum, x - (sum - 1));
}

inline Lanes sinh(Lanes x) {
  const Lanes grown = expm1(abs(x)), size = 0.5 * (grown + grown / (1 + grown));
  return x < 0 ? -size : size;
}

// log(sqrt(1 + x^2)). Neither this nor asinh overflows.
RVST_PURE Lanes log_hypotenuse(Lanes x) {
  const Lanes held = at_most(1e100, abs(x));
  const Lanes size = 0.5 * log1p(held * held);
  return any(abs(x) > held) ? size + log(at_least(1, abs(x) / 1e100)) : size;
}

RVST_PURE Lanes asinh(Lanes x) {
  const Lanes held = at_most(1e100, abs(x));
  const Lanes size = log1p(abs(x) + abs(x) * (held / (1 + sqrt(1 + held * held))));
  return x < 0 ? -size : size;
}

// log(1 + e^x)
inline Lanes softplus(Lanes x) { return at_least(0, x) + log1p(exp(-abs(x))); }

// log(1 - e^x) for x < 0: takes log u to log(1 - u).
RVST_PURE Lanes complement(Lanes x) {
  const Exponential e(x);
  const Lanes rest = -e.less_one();
  return log_corrected(rest, x > -kLog2 ? Lanes{} : (1 - rest) - e.value());
}

// log(tail) where `lower`, and log(1 - tail) elsewhere.
inline Lanes log_of_side(Mask lower, Lanes tail) {
  const Lanes rest = 1 - tail;
  return log_corrected(lower ? tail : rest, lower ? Lanes{} : (1 - rest) - tail);
}

// A column of rows, and what makes the lanes past its end count for nothing.
using Column = std::vector<Lanes>;

inline Mask real_rows(long block, long n) {
  Lanes row{};
  for (int k = 0; k < kLanes; ++k) row[k] = k;
  return row < static_cast<double>(n - block * kLanes);
}
}  // namespace rvst
