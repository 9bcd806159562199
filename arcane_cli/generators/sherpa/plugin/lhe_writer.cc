#include "lhe_writer.h"

#include <map>
#include <numeric>

#include "ATOOLS/Org/Run_Parameter.H"
#include "MODEL/Main/Model_Base.H"
#include "MODEL/Main/Running_AlphaS.H"
#include "PDF/Main/PDF_Base.H"
#include "PHASIC++/Main/Process_Integrator.H"
#include "shower_input.h"

namespace arcane {
namespace {

std::string init_block(Handler& handler) {
  auto& run = ATOOLS::rpa->gen;
  const auto pdf = [&](int beam) { return run.PDF(beam) ? run.PDF(beam)->LHEFNumber() : -1; };
  double sum = 0, variance = 0;
  for (auto* matching : handler.AllProcesses()) {
    for (size_t i = 0; i < matching->Size(); ++i) {
      sum += (*matching)[i]->Integrator()->TotalXS() * ATOOLS::rpa->Picobarn();
      variance += pow((*matching)[i]->Integrator()->TotalError() * ATOOLS::rpa->Picobarn(), 2);
    }
  }
  const auto code = [](long flavour) { return static_cast<double>(flavour); };
  // -4 keeps the weights whole. As in Sherpa's own files, their mean is taken over the trials.
  return "<init>\n" +
         as_text({code(run.Beam1()), code(run.Beam2()), run.PBeam(0)[0], run.PBeam(1)[0], 0, 0,
                  code(pdf(0)), code(pdf(1)), -4, 1}) +
         "\n" + as_text({sum, std::sqrt(variance), 1, 1}) + "\n</init>\n";
}

// The order of the beams and the colour labels follow from the visible event alone.
std::string particle_lines(const Amplitude& event) {
  std::vector<size_t> order(event.Legs().size());
  std::iota(order.begin(), order.end(), 0);
  if (event.Mom(0)[3] < event.Mom(1)[3]) std::swap(order[0], order[1]);
  std::map<int, double> labels{{0, 0}};
  const auto label = [&](int colour) {
    return labels.emplace(colour, 500 + labels.size()).first->second;
  };
  std::string text;
  for (const size_t i : order) {
    const bool in = i < event.NIn();
    const ATOOLS::ColorID& colours = event.Leg(i)->Col();
    ATOOLS::Vec4D p = event.Mom(i);
    if (in) p[1] = p[2] = 0;
    text += as_text({static_cast<double>(static_cast<long>(event.Flav(i))), in ? -1.0 : 1.0,
                     in ? 0.0 : 1.0, in ? 0.0 : 2.0, label(in ? colours.m_j : colours.m_i),
                     label(in ? colours.m_i : colours.m_j), p[1], p[2], p[3], p[0],
                     event.Flav(i).Mass(), 0, 9}) +
            "\n";
  }
  return text;
}

}  // namespace

std::string LheWriter::header(Handler& handler, const RunInfo& run) {
  std::string text = "<LesHouchesEvents version=\"3.0\">\n<header>\n<!-- SHERPA 3.0.3\n";
  for (const auto& cure : run.cures) text += cure + "\n";
  text += "-->\n" + one_tag_per_line(run.declaration) + "\n";
  if (!run.card.empty()) text += "<SHRunCard>\n" + run.card + "\n</SHRunCard>\n";
  for (const auto& name : run.variations) ids_.push_back(escape_xml(name));
  if (!ids_.empty()) {
    text += "<initrwgt>\n<weightgroup name=\"Sherpa\">\n";
    for (const auto& id : ids_) text += "<weight id=\"" + id + "\">" + id + "</weight>\n";
    text += "</weightgroup>\n</initrwgt>\n";
  }
  return text + "</header>\n" + init_block(handler);
}

std::string LheWriter::event(Handler& handler, const FinishedEvent& event) {
  Matching& matching = *matching_of(handler);
  const Amplitude& amplitude = amplitude_of(matching);
  std::string text = "<event trials=\"" + std::to_string(std::lround(event.trials)) + "\">\n";
  text += as_text({static_cast<double>(amplitude.Legs().size()), 1, event.weight,
                   std::sqrt(start_scale(matching)), MODEL::s_model->ScalarConstant("alpha_QED"),
                   (*MODEL::as)(amplitude.MuR2())});
  text += "\n" + particle_lines(amplitude);
  for (const Record& record : event.records) {
    text += "#arcane " + record.term + as_text(record.numbers) + "\n";
  }
  if (!ids_.empty()) {
    text += "<rwgt>\n";
    for (size_t i = 0; i < ids_.size(); ++i) {
      text += "<wgt id=\"" + ids_[i] + "\">" + as_text({event.variations[i]}) + " </wgt>\n";
    }
    text += "</rwgt>\n";
  }
  return text + "</event>\n";
}

}  // namespace arcane
