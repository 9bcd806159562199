// Complete events as HepMC3 ASCII. It needs no HepMC library, since Sherpa may be built without.
#pragma once

#include "writer.h"

namespace arcane {

class HepmcWriter : public Writer {
 public:
  std::string header(Handler& handler, const RunInfo& run) override;
  std::string event(Handler& handler, const FinishedEvent& event) override;
  std::string footer() override { return "HepMC::Asciiv3-END_EVENT_LISTING\n\n"; }

 private:
  std::string cross_section(const FinishedEvent& event);

  double events_ = 0, trials_ = 0, sum_ = 0, squares_ = 0;
};

}  // namespace arcane
