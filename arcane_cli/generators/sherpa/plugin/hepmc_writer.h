// Complete events as HepMC3 ASCII, for a Sherpa that was built without HepMC.
#pragma once

#include "writer.h"

namespace arcane {

class HepmcWriter : public Writer {
 public:
  std::string header(Handler& handler, const RunInfo& run) override;
  std::string event(Handler& handler, const FinishedEvent& event) override;
  std::string footer() override { return kEndOfListing; }

 private:
  std::string cross_section(const FinishedEvent& event);

  double events_ = 0, trials_ = 0, sum_ = 0, squares_ = 0;
};

}  // namespace arcane
