// Replacing a factor of the weight by its average over hidden random numbers.
#pragma once

#include <algorithm>
#include <cmath>
#include <vector>

#include "weights.h"

namespace arcane {

struct Average {
  // An unbiased estimate of the factor's mean.
  Weights mean;
  // Has mean 1. If Sherpa has rejected events in proportion to the factor, their weights hold its
  // inverse, which has a long tail. This cancels that.
  double rejection_factor = 1;
  // An estimate of the mean square of what the replacement changes.
  double variance = 0;
  // The largest size of the factor, among the values that were averaged.
  double largest = 0;
};

inline Average unaveraged(const Weights& own) { return {own, 1, 0, std::abs(own[0])}; }

// One of several values of the factor, among which nothing singles out the event's own.
struct Draw {
  double value, share;
};

inline Average average_of(const Weights& mean, double own, const std::vector<Draw>& draws,
                          bool after_rejection) {
  Average average{mean};
  for (const Draw& draw : draws) average.largest = std::max(average.largest, std::abs(draw.value));
  if (!after_rejection) {
    for (const Draw& draw : draws) average.variance += draw.share * pow(draw.value - mean[0], 2);
    return average;
  }
  double size = 0, balance = 0;
  for (const Draw& draw : draws) {
    size += draw.share * std::abs(draw.value);
    balance += draw.share * draw.value;
  }
  average.rejection_factor = std::abs(own) / size;
  const double level = mean[0] / size;
  average.variance = own * own * std::max(0.0, level * (level - 2 * balance / size) + 1);
  return average;
}

}  // namespace arcane
