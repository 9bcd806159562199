// Complete events as Sherpa's own HepMC3 output has them, with the records added.
// It is built only for a Sherpa that has that output.
#pragma once

#ifdef ARCANE_SHERPA_HAS_HEPMC3

#include <memory>
#include <sstream>

#include "HepMC3/WriterAscii.h"
#include "SHERPA/Tools/HepMC3_Interface.H"
#include "writer.h"

namespace arcane {

class SherpasHepmcWriter : public Writer {
 public:
  SherpasHepmcWriter();
  std::string header(Handler& handler, const RunInfo& run) override;
  std::string event(Handler& handler, const FinishedEvent& event) override;
  std::string footer() override { return kEndOfListing; }

 private:
  SHERPA::HepMC3_Interface converter_;
  bool is_short_;
  RunInfo run_;
  std::ostringstream text_;
  HepMC3::WriterAscii printer_{text_};
};

}  // namespace arcane

#endif
