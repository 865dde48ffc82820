// Newton's method for a log-likelihood in one or two bounded parameters.
#pragma once
#include <algorithm>
#include <array>
#include <cmath>

namespace rvst {

using Point = std::array<double, 2>;

struct Box {
  Point low, high;
  Point nearest(Point p) const {
    return {std::clamp(p[0], low[0], high[0]), std::clamp(p[1], low[1], high[1])};
  }
};

// A log-likelihood with its first and second derivatives in the two parameters, a and b.
struct Local {
  double value = 0, a = 0, b = 0, aa = 0, ab = 0, bb = 0;
};

struct Maximum {
  Point at;
  double value;
};

struct Step {
  Point move;
  bool concave;
};

// The Newton step in the parameters that no bound holds, turned uphill where f is not concave.
inline Step newton_step(const Local& f, Point p, const Box& box) {
  Point g{f.a, f.b}, curve{-f.aa, -f.bb};
  double cross = -f.ab;
  for (int k = 0; k < 2; ++k) {
    if ((p[k] <= box.low[k] && g[k] <= 0) || (p[k] >= box.high[k] && g[k] >= 0)) {
      g[k] = 0, curve[k] = 1, cross = 0;
    }
  }
  const double angle = cross == 0 ? 0 : std::atan2(2 * cross, curve[0] - curve[1]) / 2;
  Step step{{0, 0}, true};
  const double c = std::cos(angle), s = std::sin(angle);
  for (const Point& e : {Point{c, s}, Point{-s, c}}) {
    const double bend = curve[0] * e[0] * e[0] + 2 * cross * e[0] * e[1] + curve[1] * e[1] * e[1];
    const double length = (g[0] * e[0] + g[1] * e[1]) / std::max(std::fabs(bend), 1e-8);
    step.move[0] += length * e[0], step.move[1] += length * e[1];
    step.concave = step.concave && bend > 0;
  }
  for (int k = 0; k < 2; ++k) {  // A step out through a bound that p is on: slide along it.
    const bool out = step.move[k] < 0 ? p[k] <= box.low[k] : p[k] >= box.high[k];
    if (out && step.move[k] != 0) {
      step.move[k] = 0;
      step.move[1 - k] = g[1 - k] / std::max(std::fabs(curve[1 - k]), 1e-8);
      break;
    }
  }
  return step;
}

// Gives up once even four times the predicted gain, plus 2, would leave the value below `needed`.
template <class F>
Maximum maximize(F objective, Point start, const Box& box, double needed = -INFINITY) {
  Point p = box.nearest(start);
  Local f = objective(p);
  for (int iteration = 0; iteration < 60 && std::isfinite(f.value); ++iteration) {
    const Step step = newton_step(f, p, box);
    const double gain = (f.a * step.move[0] + f.b * step.move[1]) / 2;
    if (!(gain > 1e-8) || (step.concave && f.value + 4 * gain + 2 < needed)) break;
    bool improved = false;
    for (double length = 1; !improved && length * gain > 1e-8; length /= 3) {
      const Point q = box.nearest({p[0] + length * step.move[0], p[1] + length * step.move[1]});
      const Local trial = objective(q);
      if ((improved = trial.value > f.value && std::isfinite(trial.value))) p = q, f = trial;
    }
    if (!improved) break;
  }
  return {p, std::isfinite(f.value) ? f.value : -INFINITY};
}
}  // namespace rvst
