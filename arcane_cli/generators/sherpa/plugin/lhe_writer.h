// The hard process with its first emission, for another program to shower.
#pragma once

#include "writer.h"

namespace arcane {

class LheWriter : public Writer {
 public:
  std::string header(Handler& handler, const RunInfo& run) override;
  std::string event(Handler& handler, const FinishedEvent& event) override;
  std::string footer() override { return "</LesHouchesEvents>\n"; }

 private:
  std::vector<std::string> ids_;
};

}  // namespace arcane
