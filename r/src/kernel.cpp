// The entry points that R calls. Every argument is a double vector or matrix; `links` has a row
// per edge: left and right column (from 1), family (from 0), rotation, and two parameters.
#include <atomic>
#include <thread>

#include "kendall.h"
#include "pair_fit.h"
#include "vine_pass.h"

#define R_NO_REMAP
#include <Rinternals.h>

namespace {
using namespace rvst;

struct Matrix {
  double* data;
  long rows;
  explicit Matrix(SEXP x) : data(REAL(x)), rows(Rf_nrows(x)) {}
  double* column(long j) const { return data + j * rows; }
  double& operator()(long i, long j) const { return column(j)[i]; }
  int whole(long i, long j) const { return static_cast<int>(column(j)[i]); }
};

// Tasks write to places of their own and never call the interpreter, and the threads end with the
// call. So the result does not depend on `cores`, and nothing is left running across a fork.
template <class F>
void for_each(int count, SEXP cores, F task) {
  std::atomic<int> next(0);
  const auto work = [&] {
    for (int k; (k = next++) < count;) task(k);
  };
  std::vector<std::thread> others;
  for (int t = 1; t < std::min({Rf_asInteger(cores), count, 64}); ++t) {
    others.emplace_back(work);
  }
  work();
  for (std::thread& other : others) other.join();
}

Fitted pair_in(const Matrix& links, int k) {
  return {links.whole(k, 2), links.whole(k, 3), {links(k, 4), links(k, 5)}};
}

PairData data_of(const Matrix& values, const Matrix& links, int k) {
  return PairData(values.column(links.whole(k, 0) - 1), values.column(links.whole(k, 1) - 1),
                  values.rows);
}

std::vector<Edge> edges_in(const Matrix& links) {
  std::vector<Edge> edges;
  for (int k = 0; k < links.rows; ++k) {
    const Fitted p = pair_in(links, k);
    edges.push_back({links.whole(k, 0) - 1, links.whole(k, 1) - 1,
                     Pair(p.family, p.rotation, p.par[0], p.par[1])});
  }
  return edges;
}
}  // namespace

extern "C" {

SEXP kendall_taus(SEXP values_, SEXP links_, SEXP cores) {
  SEXP result = PROTECT(Rf_allocVector(REALSXP, Rf_nrows(links_)));
  const Matrix values(values_), links(links_), out(result);
  std::vector<char> used(Rf_ncols(values_));
  for (int k = 0; k < links.rows; ++k) {
    used[links.whole(k, 0) - 1] = used[links.whole(k, 1) - 1] = 1;
  }
  std::vector<Ranked> ranked(used.size());
  for_each(used.size(), cores, [&](int j) {
    if (used[j]) ranked[j] = Ranked(values.column(j), values.rows);
  });
  for_each(links.rows, cores, [&](int k) {
    out(k, 0) = kendall(ranked[links.whole(k, 0) - 1], ranked[links.whole(k, 1) - 1]);
  });
  UNPROTECT(1);
  return result;
}

// A row per link: family, rotation, two parameters, log-likelihood. A link whose family is
// negative selects among `families`; any other keeps its family and starts from its parameters.
SEXP fit_pairs(SEXP values_, SEXP links_, SEXP tau_, SEXP families_, SEXP penalty_, SEXP cores) {
  SEXP result = PROTECT(Rf_allocMatrix(REALSXP, Rf_nrows(links_), 5));
  const Matrix values(values_), links(links_), tau(tau_), out(result);
  const std::vector<int> families(REAL(families_), REAL(families_) + Rf_length(families_));
  const double penalty = Rf_asReal(penalty_);
  for_each(links.rows, cores, [&](int k) {
    PairData data = data_of(values, links, k);
    const Fitted old = pair_in(links, k);
    const Fitted fit = old.family < 0 ? data.select(families, tau(k, 0), penalty)
                                      : data.fit(old.family, old.rotation, old.par);
    out(k, 0) = fit.family, out(k, 1) = fit.rotation, out(k, 4) = fit.loglik;
    out(k, 2) = fit.par[0], out(k, 3) = fit.par[1];
  });
  UNPROTECT(1);
  return result;
}

// Two columns per link: log P(first | second) and log P(second | first).
SEXP h_functions(SEXP values_, SEXP links_, SEXP cores) {
  SEXP result = PROTECT(Rf_allocMatrix(REALSXP, Rf_nrows(values_), 2 * Rf_nrows(links_)));
  const Matrix values(values_), links(links_), out(result);
  for_each(links.rows, cores, [&](int k) {
    PairData data = data_of(values, links, k);
    data.h_functions(pair_in(links, k), out.column(2 * k), out.column(2 * k + 1));
  });
  UNPROTECT(1);
  return result;
}

// A row per point: log density, smallest tail, the loss's log cdf value at its conditional quantile
// and its derivative in log p; then d columns for each one's gradient in the margins' log cdfs.
SEXP vine_pass(SEXP log_u_, SEXP links, SEXP loss_links, SEXP log_p_, SEXP density) {
  const int d = Rf_ncols(log_u_);
  SEXP result = PROTECT(Rf_allocMatrix(REALSXP, Rf_nrows(log_u_), 4 + 2 * d));
  const Matrix log_u(log_u_), log_p(log_p_), out(result);
  VinePass pass(d, edges_in(Matrix(links)), edges_in(Matrix(loss_links)), Rf_asLogical(density));
  for (long i = 0; i < log_u.rows; ++i) {
    out(i, 0) = pass.visit(&log_u(i, 0), log_u.rows);
    out(i, 1) = pass.smallest_tail();
    pass.density_gradient(&out(i, 4), out.rows);
    out(i, 2) = pass.loss_quantile(kWide(log_p(i, 0)));
    out(i, 3) = pass.quantile_gradient(&out(i, 4 + d), out.rows);
  }
  UNPROTECT(1);
  return result;
}
}
