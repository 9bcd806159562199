// Turns Sherpa's latest event into records.
#pragma once

#include <memory>
#include <string>
#include <vector>

#include "cures.h"
#include "internals/k_factor.h"
#include "internals/veto_chains.h"
#include "overlap.h"
#include "record.h"

namespace arcane {

class Recorder {
 public:
  explicit Recorder(SHERPA::Event_Handler& events);

  const Cures& cures() const { return cures_; }

  // `map` is that of the finished event.
  std::vector<Record> record(const ATOOLS::Weights_Map& map);

 private:
  struct Event;
  struct Soft;

  Weights shower_factors();
  Soft average(const Event& event);
  std::vector<Record> leading_order_records(const Weights& weights);
  bool keeps_k_factor();
  Record matching_record(const Event& event, const Soft& soft, Overlap& overlap);

  SHERPA::Event_Handler& events_;
  Handler& handler_;
  const Cures cures_;
  const KFactors k_factors_;
  Dice dice_;
  std::unique_ptr<VetoChains> chains_;
};

}  // namespace arcane
