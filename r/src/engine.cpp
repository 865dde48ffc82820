// The entry points that R calls. Every argument is a double vector or matrix; `links` has a row
// per edge: left and right column (from 1), family (from 0), rotation, and two parameters.
#include <atomic>
#include <cstdio>
#include <mutex>
#include <stdexcept>
#include <string>
#include <thread>
#include <unordered_map>

#include "kendall.h"
#include "margin.h"
#include "pair_fit.h"
#include "rosenblatt.h"
#include "vine_pass.h"

#define R_NO_REMAP
#include <Rinternals.h>

namespace {
using namespace rvst;

struct Matrix {
  double* data;
  long rows, columns;

  explicit Matrix(SEXP x, long least_columns = 0) {
    if (TYPEOF(x) != REALSXP || Rf_ncols(x) < least_columns) {
      throw std::invalid_argument("an argument is not a matrix of doubles of the right width");
    }
    data = REAL(x), rows = Rf_nrows(x), columns = Rf_ncols(x);
  }
  double* column(long j) const {
    if (j < 0 || j >= columns) throw std::out_of_range("there is no such column");
    return data + j * rows;
  }
  double& operator()(long i, long j) const { return data[j * rows + i]; }
  int whole(long i, long j) const { return static_cast<int>((*this)(i, j)); }
};

// Has `work` fill a new matrix, or a vector if `columns` is 0. No exception may reach R, and R's
// errors skip C++'s destructors, so one becomes the other only after those have run.
template <class F>
SEXP filled(int rows, int columns, F work) {
  SEXP result =
      PROTECT(columns ? Rf_allocMatrix(REALSXP, rows, columns) : Rf_allocVector(REALSXP, rows));
  char failure[200] = "";
  try {
    work(Matrix(result));
  } catch (const std::bad_alloc&) {
    std::snprintf(failure, sizeof failure, "ran out of memory");
  } catch (const std::exception& error) {
    std::snprintf(failure, sizeof failure, "failed: %s", error.what());
  }
  UNPROTECT(1);
  if (*failure) Rf_error("rvst's engine %s", failure);
  return result;
}

// Tasks write to places of their own and never call R, and the threads end with the call. So the
// result does not depend on `cores`, and nothing is left running across a fork.
template <class F>
void for_each(int count, SEXP cores, F task) {
  std::atomic<int> next(0);
  std::exception_ptr failure;
  std::mutex guard;
  const auto work = [&] {
    try {
      for (int k; (k = next++) < count;) task(k);
    } catch (...) {
      const std::lock_guard<std::mutex> held(guard);
      failure = std::current_exception(), next = count;
    }
  };
  const int threads = std::min({Rf_asInteger(cores), count, 64});
  std::vector<std::thread> others;
  try {
    for (int t = 1; t < threads; ++t) others.emplace_back(work);
  } catch (const std::exception&) {  // The system allows no more threads: these do the work.
  }
  work();
  for (std::thread& other : others) other.join();
  if (failure) std::rethrow_exception(failure);
}

Copula pair_in(const Matrix& links, int k) {
  if (links.whole(k, 2) >= kFamilies) throw std::out_of_range("there is no such family");
  return {links.whole(k, 2), links.whole(k, 3), {links(k, 4), links(k, 5)}};
}

PairData data_of(const Matrix& values, const Matrix& links, int k) {
  return PairData(values.column(links.whole(k, 0) - 1), values.column(links.whole(k, 1) - 1),
                  values.rows);
}

std::vector<Edge> edges_in(SEXP links_) {
  const Matrix links(links_, 6);
  std::vector<Edge> edges;
  edges.reserve(links.rows);
  for (int k = 0; k < links.rows; ++k) {
    edges.push_back({links.whole(k, 0) - 1, links.whole(k, 1) - 1, pair_in(links, k)});
  }
  return edges;
}

std::vector<Margin> margins_in(SEXP list, long count) {
  if (TYPEOF(list) != VECSXP || Rf_length(list) < count) {
    throw std::invalid_argument("there are too few margins");
  }
  std::vector<Margin> margins;
  for (long j = 0; j < count; ++j) {
    const Matrix numbers(VECTOR_ELT(list, j));
    margins.emplace_back(numbers.data, numbers.rows);
  }
  return margins;
}

const double* one_each(SEXP values_, long rows) {
  const Matrix values(values_);
  if (values.rows != rows) throw std::invalid_argument("each point needs one value");
  return values.data;
}

// For each edge, a character for each of d variables: whether it is among those in its columns
// from `first`.
std::vector<std::string> given_sets(const Matrix& edges, int first, int d) {
  std::vector<std::string> sets(edges.rows, std::string(d + 1, 0));
  for (long j = first; j < edges.columns; ++j) {
    for (long k = 0; k < edges.rows; ++k) {
      if (edges(k, j) != 0) sets[k].at(edges.whole(k, j)) = 1;
    }
  }
  return sets;
}
}  // namespace

// Nothing else is exported, so that two builds in one process share no tables.
#pragma GCC visibility push(default)
extern "C" {

// For each of `edges`, the two slots that it reads among d margins and those of `source`, or 0
// where there is none. Both have two variables, then from column `given` those conditioned on.
SEXP read_slots(SEXP edges_, SEXP source_, SEXP given_, SEXP d_) {
  const int given = Rf_asInteger(given_) - 1, d = Rf_asInteger(d_);
  return filled(Rf_nrows(edges_), 2, [&](const Matrix& out) {
    const Matrix edges(edges_, 2), source(source_, 2);
    const auto key = [](std::string set, int variable, int partner = 0) {
      set.at(variable) += 2, set.at(partner) += partner != 0;
      return set;
    };
    std::unordered_map<std::string, int> slots;
    for (int j = 1; j <= d; ++j) slots[key(std::string(d + 1, 0), j)] = j;
    std::vector<std::string> sets = given_sets(source, given, d);
    for (int k = 0; k < 2 * source.rows; ++k) {
      const int variable = source.whole(k / 2, k % 2), partner = source.whole(k / 2, 1 - k % 2);
      slots[key(sets[k / 2], variable, partner)] = d + k + 1;
    }
    sets = given_sets(edges, given, d);
    for (int k = 0; k < 2 * edges.rows; ++k) {
      out(k / 2, k % 2) = slots[key(sets[k / 2], edges.whole(k / 2, k % 2))];
    }
  });
}

SEXP kendall_taus(SEXP values_, SEXP links_, SEXP cores) {
  return filled(Rf_nrows(links_), 0, [&](const Matrix& out) {
    const Matrix values(values_), links(links_, 2);
    std::vector<char> used(values.columns);
    for (int k = 0; k < links.rows; ++k) {
      used.at(links.whole(k, 0) - 1) = used.at(links.whole(k, 1) - 1) = 1;
    }
    std::vector<Ranked> ranked(used.size());
    for_each(used.size(), cores, [&](int j) {
      if (used[j]) ranked[j] = Ranked(values.column(j), values.rows);
    });
    for_each(links.rows, cores, [&](int k) {
      out(k, 0) = kendall(ranked[links.whole(k, 0) - 1], ranked[links.whole(k, 1) - 1]);
    });
  });
}

// A row per link: family, rotation, two parameters, log-likelihood. A link whose family is
// negative selects among `families`; any other keeps its family and starts from its parameters.
SEXP fit_pairs(SEXP values_, SEXP links_, SEXP tau_, SEXP families_, SEXP penalty_, SEXP cores) {
  const double penalty = Rf_asReal(penalty_);
  return filled(Rf_nrows(links_), 5, [&](const Matrix& out) {
    const Matrix values(values_), links(links_, 6), tau(tau_), listed(families_);
    const std::vector<int> families(listed.data, listed.data + listed.rows);
    for_each(links.rows, cores, [&](int k) {
      PairData data = data_of(values, links, k);
      const Copula old = pair_in(links, k);
      const Fitted fit = old.family < 0 ? data.select(families, tau(k, 0), penalty)
                                        : data.fit(old.family, old.rotation, old.par);
      out(k, 0) = fit.family, out(k, 1) = fit.rotation, out(k, 4) = fit.loglik;
      out(k, 2) = fit.par[0], out(k, 3) = fit.par[1];
    });
  });
}

// Two columns per link: log P(first | second) and log P(second | first).
SEXP h_functions(SEXP values_, SEXP links_, SEXP cores) {
  return filled(Rf_nrows(values_), 2 * Rf_nrows(links_), [&](const Matrix& out) {
    const Matrix values(values_), links(links_, 6);
    for_each(links.rows, cores, [&](int k) {
      PairData data = data_of(values, links, k);
      data.h_functions(pair_in(links, k), out.column(2 * k), out.column(2 * k + 1));
    });
  });
}

// A row for each row of log cdf values: the copula's log density, and the loss's log cdf value at
// its conditional quantile.
SEXP vine_values(SEXP log_u_, SEXP links, SEXP loss_links, SEXP log_p_) {
  return filled(Rf_nrows(log_u_), 2, [&](const Matrix& out) {
    const Matrix log_u(log_u_);
    const double* log_p = one_each(log_p_, out.rows);
    VinePass pass(log_u.columns, edges_in(links), edges_in(loss_links), true, kLanes);
    for (long i = 0, n = out.rows; i < n; i += kLanes) {
      for (int j = 0; j < log_u.columns; ++j) pass.set(j, load(log_u.column(j), i, n));
      store(pass.visit(), out.column(0), i, n);
      store(pass.loss_quantile(kWide(load(log_p, i, n))).value, out.column(1), i, n);
    }
  });
}

// These two are described in model.R.
SEXP to_scores(SEXP x_, SEXP margins_, SEXP links, SEXP order) {
  const int d = Rf_ncols(x_);
  return filled(Rf_nrows(x_), d, [&](const Matrix& out) {
    const Matrix x(x_);
    const std::vector<Margin> margins = margins_in(margins_, d);
    Rosenblatt vine(d, edges_in(links), one_each(order, d));
    for (long i = 0, n = out.rows; i < n; i += kLanes) {
      for (int j = 0; j < d; ++j) {
        vine.marginal(j) = kWide(margins[j].at(load(x.column(j), i, n)).log_cdf);
      }
      vine.forward();
      for (int j = 0; j < d; ++j) {
        store(Student().quantile(vine.conditional(j)), out.column(j), i, n);
      }
    }
  });
}

SEXP from_scores(SEXP z_, SEXP margins_, SEXP links, SEXP order) {
  const int d = Rf_ncols(z_);
  return filled(Rf_nrows(z_), d, [&](const Matrix& out) {
    const Matrix z(z_);
    std::vector<Margin> margins = margins_in(margins_, d);
    Rosenblatt vine(d, edges_in(links), one_each(order, d));
    for (long i = 0, n = out.rows; i < n; i += kLanes) {
      for (int j = 0; j < d; ++j) {
        vine.conditional(j) = kWide(Student().log_cdf(load(z.column(j), i, n)));
      }
      vine.inverse();
      for (int j = 0; j < d; ++j) {
        store(margins[j].quantile_of_many(vine.marginal(j)), out.column(j), i, n);
      }
    }
  });
}

// These two are described in objectives.R.
SEXP log_density(SEXP x_, SEXP margins_, SEXP links) {
  return filled(Rf_nrows(x_), 0, [&](const Matrix& out) {
    const Matrix x(x_);
    const std::vector<Margin> margins = margins_in(margins_, x.columns);
    VinePass pass(x.columns, edges_in(links), {}, true, kLanes);
    for (long i = 0, n = out.rows; i < n; i += kLanes) {
      Lanes sum{};
      for (int j = 0; j < x.columns; ++j) {
        const MarginValues at = margins[j].at(load(x.column(j), i, n));
        pass.set(j, at.log_cdf), sum += at.log_pdf;
      }
      store(sum + pass.library_log_density(), out.data, i, n);
    }
  });
}

SEXP objective_terms(SEXP x_, SEXP margins_, SEXP links, SEXP loss_links, SEXP score_,
                     SEXP wanted) {
  const int d = Rf_ncols(x_);
  const bool density = Rf_asLogical(wanted), loss = !Rf_isNull(score_);
  return filled(Rf_nrows(x_), 4 + 2 * d, [&](const Matrix& out) {
    const Matrix x(x_);
    const double* scores = loss ? one_each(score_, out.rows) : nullptr;
    const std::vector<Margin> margins = margins_in(margins_, d + loss);
    VinePass pass(d, edges_in(links), loss ? edges_in(loss_links) : std::vector<Edge>(), density,
                  out.rows == 1 ? 1 : kLanes);
    Column slope(d), in_x(d);
    std::fill_n(out.data, out.rows * out.columns, 0);
    for (long i = 0, n = out.rows; i < n; i += kLanes) {
      const auto put = [&](int j, Lanes values) { store(values, out.column(j), i, n); };
      Lanes sum{};
      for (int j = 0; j < d; ++j) {
        const MarginValues at = margins[j].at(load(x.column(j), i, n));
        pass.set(j, at.log_cdf), sum += at.log_pdf;
        slope[j] = at.slope, in_x[j] = exp(at.log_pdf - at.log_cdf);
      }
      sum += pass.visit();
      put(1, pass.smallest_tail());
      if (density) {
        const Column gradient = pass.density_gradient();
        put(0, sum);
        for (int j = 0; j < d; ++j) put(4 + j, gradient[j] * in_x[j] + slope[j]);
      }
      if (loss) {
        const Jet log_p = Student().log_cdf(variable_a(load(scores, i, n)));
        const Slope log_u = pass.loss_quantile(kWide(log_p.value));
        const Lanes quantile = margins[d].quantile(log_u.value);
        const Lanes in_loss = exp(log_u.value - margins[d].at(quantile).log_pdf);
        const Column gradient = pass.quantile_gradient();
        put(2, quantile), put(3, in_loss * log_u.a * log_p.a);
        for (int j = 0; j < d; ++j) put(4 + d + j, gradient[j] * in_x[j] * in_loss);
      }
    }
  });
}
}
#pragma GCC visibility pop
