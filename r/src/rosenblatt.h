// A vine's Rosenblatt transform and its inverse, on log probabilities.
#pragma once
#include <stdexcept>
#include <tuple>

#include "inverses.h"
#include "vine_pass.h"

namespace rvst {

// The variables are taken in turn. Each is tied to those before it by a chain of edges, one in each
// tree, which leads from its margin's slot to the slot of its cdf given all of them.
class Rosenblatt {
 public:
  // `order` lists the d variables, from 1, in their turns.
  Rosenblatt(int d, const std::vector<Edge>& edges, const double* order) : chains_(d), end_(d) {
    std::vector<int> turn(d), variable(d);  // `variable` is whose cdf each slot holds
    for (int j = 0; j < d; ++j) turn.at(order[j] - 1) = variable[j] = end_[j] = j;
    for (Edge e : DependentEdges(d, edges).edges) {
      const int out = variable.size();
      variable.push_back(variable[e.left]), variable.push_back(variable[e.right]);
      const bool swap = turn[variable[e.left]] < turn[variable[e.right]];
      if (swap) {
        std::swap(e.left, e.right);
        if (e.copula.rotation % 180) e.copula.rotation = 360 - e.copula.rotation;
      }
      const int own = variable[e.left];
      if (std::exchange(end_[own], out + swap) != e.left) {
        throw std::invalid_argument("the order of the variables does not suit the vine");
      }
      chains_[turn[own]].push_back(
          {InvertiblePair(e.copula), e.left, e.right, out + swap, out + !swap});
    }
    slots_.resize(variable.size()), read_.resize(variable.size());
    for (const auto& chain : chains_) {
      for (const Link& link : chain) read_[link.given] = true;
    }
  }

  // Variable j's log cdf value, and the same given the variables before it.
  Lanes& marginal(int j) { return slots_[j]; }
  Lanes& conditional(int j) { return slots_[end_[j]]; }

  // From the marginal values to the conditional ones.
  void forward() {
    for (const auto& chain : chains_) {
      for (const Link& link : chain) {
        const PairValues<Lanes> h =
            link.pair.values(slots_[link.own], slots_[link.given], {false, true, read(link)});
        slots_[link.own_out] = kWide(h.first), slots_[link.given_out] = kWide(h.second);
      }
    }
  }

  void inverse() {
    for (auto& chain : chains_) {
      for (auto link = chain.rbegin(); link != chain.rend(); ++link) {
        std::tie(slots_[link->own], slots_[link->given_out]) =
            link->pair.solve(slots_[link->own_out], slots_[link->given], read(*link));
      }
    }
  }

 private:
  // An edge, turned so that the chain's own variable is its first argument.
  struct Link {
    InvertiblePair pair;
    int own, given, own_out, given_out;
  };

  bool read(const Link& link) const { return read_[link.given_out]; }

  std::vector<std::vector<Link>> chains_;
  std::vector<int> end_;
  std::vector<char> read_;
  Column slots_;
};
}  // namespace rvst
