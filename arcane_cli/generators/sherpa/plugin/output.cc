// The entry point: `EVENT_OUTPUT: Arcane[events.lhe]` in a Sherpa card, or `Arcane[events.hepmc]`.
//
// An output sees only finished events, after every retry, and with their final count of trials.
#include <cstdlib>
#include <ctime>
#include <fstream>
#include <map>

#include "ATOOLS/Org/Message.H"
#include "ATOOLS/Org/Run_Parameter.H"
#include "SHERPA/Tools/Output_Base.H"
#include "errors.h"
#include "hepmc_writer.h"
#include "lhe_writer.h"
#include "recorder.h"
#include "refusals.h"
#include "sherpas_hepmc_writer.h"

namespace arcane {
namespace {

bool ends_with(const std::string& text, const std::string& end) {
  return text.size() >= end.size() && text.compare(text.size() - end.size(), end.size(), end) == 0;
}

// Weights that Sherpa offers besides those of scales, PDFs and alpha_s. They get no records.
std::map<std::string, double> other_weights(const ATOOLS::Weights_Map& map) {
  std::map<std::string, double> all, others;
  map.FillVariations(all);
  for (const auto& [name, value] : all) {
    const auto group = map.find(name.substr(0, name.find('.')));
    if (group != map.end()) others[name] = value;
  }
  return others;
}

std::unique_ptr<Writer> new_writer(bool is_lhe) {
  if (is_lhe) return std::make_unique<LheWriter>();
#ifdef ARCANE_SHERPA_HAS_HEPMC3
  return std::make_unique<SherpasHepmcWriter>();
#else
  return std::make_unique<HepmcWriter>();
#endif
}

}  // namespace

class EventOutput : public SHERPA::Output_Base {
 public:
  explicit EventOutput(const SHERPA::Output_Arguments& arguments)
      : Output_Base("Arcane"), is_lhe_(ends_with(arguments.m_outfile, ".lhe")) {
    const std::string& name = arguments.m_outfile;
    if (!is_lhe_ && !ends_with(name, ".hepmc")) {
      throw Refusal("the output '" + name + "' has no known format.",
                    "Write Arcane[NAME.lhe] or Arcane[NAME.hepmc].");
    }
    refuse_settings(is_lhe_);
    path_ = name.front() == '/' ? name : arguments.m_outpath + "/" + name;
    writer_ = new_writer(is_lhe_);
  }

  void Header() override {
    ATOOLS::msg->Out() << "\nArcane begins: the integration is complete" << std::endl;
    handler_ = &handler_of(*p_eventhandler);
    refuse_processes(*handler_, is_lhe_);
    recorder_ = std::make_unique<Recorder>(*p_eventhandler);
    for (const auto& cure : recorder_->cures().description) {
      ATOOLS::msg->Out() << "\nArcane applies: " << cure << std::endl;
    }
    file_.open(path_);
    require_file();
    began_ = std::clock();
  }

  void SetXS(const ATOOLS::Weights_Map& values, const ATOOLS::Weights_Map& errors) override {
    cross_sections_ = values;
    cross_section_errors_ = errors;
  }

  void Output(ATOOLS::Blob_List* blobs) override {
    ATOOLS::Blob& signal = *blobs->FindFirst(ATOOLS::btp::Signal_Process);
    const auto& map = signal["WeightsMap"]->Get<ATOOLS::Weights_Map>();
    const Weights weights = values_of(map);
    const auto others = other_weights(map);
    if (written_ == 0) write_header(others);

    FinishedEvent event{*blobs,
                        weights[0],
                        signal["Trials"]->Get<double>(),
                        {std::begin(weights) + 1, std::end(weights)},
                        timed_records(map),
                        cross_sections_,
                        cross_section_errors_};
    for (const auto& name : other_names_) {
      event.variations.push_back(others.count(name) ? others.at(name) : weights[0]);
    }
    file_ << writer_->event(*handler_, event);
    require_file();
    ++written_;
  }

  // Sherpa calls this after a signal or an error too. Such a file must not look complete.
  void Footer() override {
    if (written_ == 0 || written_ != ATOOLS::rpa->gen.NumberOfEvents()) return;
    file_ << writer_->footer();
    file_.close();
    require_file();
    const auto seconds = [](std::clock_t ticks) { return 1.0 * ticks / CLOCKS_PER_SEC; };
    ATOOLS::msg->Out() << "\nArcane spent: " << seconds(recording_) << " of "
                       << seconds(std::clock() - began_) << " CPU seconds on the records"
                       << std::endl;
  }

 private:
  std::vector<Record> timed_records(const ATOOLS::Weights_Map& map) {
    const std::clock_t start = std::clock();
    auto records = recorder_->record(map);
    recording_ += std::clock() - start;
    return records;
  }

  void write_header(const std::map<std::string, double>& others) {
    const Cures& cures = recorder_->cures();
    const char* card = std::getenv("ARCANE_RUN_CARD");
    RunInfo run{"", {}, cures.description, card ? card : ""};
    for (size_t i = 1; i < weight_count(); ++i) {
      run.variations.push_back(ATOOLS::s_variations->GetVariationNameAt(i - 1));
    }
    run.declaration = declaration(cures.move, cures.fold || cures.veto, run.variations);
    for (const auto& entry : others) other_names_.push_back(entry.first);
    run.variations.insert(run.variations.end(), other_names_.begin(), other_names_.end());
    file_ << writer_->header(*handler_, run);
  }

  void require_file() const {
    if (!file_) throw std::runtime_error("Arcane cannot write " + path_);
  }

  const bool is_lhe_;
  std::string path_;
  std::ofstream file_;
  std::unique_ptr<Writer> writer_;
  Handler* handler_ = nullptr;
  std::unique_ptr<Recorder> recorder_;
  std::vector<std::string> other_names_;
  ATOOLS::Weights_Map cross_sections_, cross_section_errors_;
  long written_ = 0;
  std::clock_t began_ = 0, recording_ = 0;
};

}  // namespace arcane

using OutputGetter =
    ATOOLS::Getter<SHERPA::Output_Base, SHERPA::Output_Arguments, arcane::EventOutput>;

DECLARE_GETTER(arcane::EventOutput, "Arcane", SHERPA::Output_Base, SHERPA::Output_Arguments);

SHERPA::Output_Base* OutputGetter::operator()(const SHERPA::Output_Arguments& arguments) const {
  return new arcane::EventOutput(arguments);
}

void OutputGetter::PrintInfo(std::ostream& stream, const size_t) const {
  stream << "events with ARCANE records";
}
