// Inverting a distribution function.
#pragma once
#include "jet.h"

namespace rvst {

// The w within `reach` of 0 at which `log_cdf(w)` is `log_p`, by Newton's method on the logit, kept
// in a bracket. `log_cdf` rises, gives its slope as `a`, and was last called at the answer, unless
// a step and a miss under `close` end the search: that step is taken unchecked.
template <class F>
Lanes logit_root(Lanes log_p, Lanes w, double reach, F log_cdf, double close = 0) {
  const Lanes target = log_p - complement(log_p);
  Lanes low = all(-reach), high = -low;
  Mask open = Lanes{} == 0;
  for (int step = 0;; ++step) {
    const Jet here = log_cdf(w);
    const Lanes miss = here.value - complement(here.value) - target;
    high = miss > 0 ? w : high, low = miss > 0 ? low : w;
    const Lanes next = w + miss * expm1(here.value) / here.a, middle = (low + high) / 2;
    const Mask last = (abs(next - w) < close) & (abs(miss) < close);
    open &= ~last & ~(abs(next - w) < 1e-13 * (1 + abs(w))) & (high - low >= 1e-13);
    if (step == 200 || !any(open)) return last ? next : w;
    const Lanes inside = ((next > low) & (next < high)) ? next : middle;
    w = open ? (step % 8 == 7 ? middle : inside) : w;
  }
}
}  // namespace rvst
