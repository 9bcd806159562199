#include "refusals.h"

#include "ATOOLS/Org/CXXFLAGS.H"
#include "ATOOLS/Org/My_MPI.H"
#include "ATOOLS/Org/Run_Parameter.H"
#include "ATOOLS/Org/Scoped_Settings.H"
#include "YFS/Main/YFS_Handler.H"
#include "errors.h"
#include "internals/hidden_terms.h"

static_assert(SHERPA_VERSION_CODE == 3000003, "The plug-in is validated for Sherpa 3.0.3 only.");

namespace arcane {
namespace {

void refuse_if(bool condition, const std::string& cause, const std::string& remedy) {
  if (condition) throw Refusal(cause, remedy);
}

template <typename Type>
Type setting(ATOOLS::Scoped_Settings scope, const Type& otherwise) {
  return scope.GetScalarWithOtherDefault<Type>(otherwise);
}

}  // namespace

void refuse_settings(bool hard_process_only) {
  auto& settings = ATOOLS::Settings::GetMainSettings();
  auto matching = settings["MC@NLO"];
  refuse_if(ATOOLS::rpa->gen.Variable("EVENT_GENERATION_MODE") == "1",
            "EVENT_GENERATION_MODE is Unweighted, in which Sherpa repeats heavy events.",
            "Use PartiallyUnweighted or Weighted; `arcane reweight` unweights.");
  refuse_if(setting<std::string>(settings["SHOWER_GENERATOR"], "CSS") != "CSS" ||
                setting<std::string>(settings["NLOMC_GENERATOR"], "CSS") != "CSS",
            "the records are made for the CSS shower only.",
            "Remove SHOWER_GENERATOR and NLOMC_GENERATOR from the card.");
  refuse_if(setting(matching["FOMODE"], 0) != 0 || (setting(matching["PSMODE"], 0) & 2) != 0 ||
                setting(matching["MAXEM"], 1) != 1 || setting(matching["PP_BVI_MODE"], 7) != 7,
            "under this MC@NLO block an S event is not B-bar with one emission.",
            "Remove FOMODE, MAXEM and PP_BVI_MODE from it, and let PSMODE be 0 or 1.");
  refuse_if(setting(settings["EVENT_SEED_MODE"], 0) != 0,
            "EVENT_SEED_MODE makes Sherpa store or reuse its random numbers.",
            "Remove it from the card.");
  refuse_if(
      settings["QCUT_VARIATIONS"].IsSetExplicitly(),
      "with QCUT_VARIATIONS the shower's weight depends on B-bar in a way that is not recorded.",
      "Remove them, and generate a sample for each merging cut.");
  if (hard_process_only) {
    refuse_if(setting(settings["HARD_DECAYS"]["Enabled"], false),
              "LHE output holds the hard process only, and would lose the HARD_DECAYS.",
              "Write a .hepmc file, or leave the decays to the program that showers.");
    for (auto process : settings["PROCESSES"].GetItems()) {
      for (const auto& name : process.GetKeys()) {
        refuse_if(process[name].IsMap() && process[name]["CKKW"].IsSetExplicitly(),
                  "merged events are right only after Sherpa's own shower, which LHE cannot hold.",
                  "Write a .hepmc file.");
      }
    }
  }
#ifdef USING__MPI
  refuse_if(mpi->Size() > 1, "several MPI ranks would write to one file.",
            "Integrate with MPI if you like, but generate in separate jobs.");
#endif
}

void refuse_processes(Handler& handler, bool hard_process_only) {
  refuse_if(handler.GetYFS()->Mode() != YFS::yfsmode::off,
            "YFS resummation adds hidden weights that are not recorded.",
            "Remove YFS from the card; ME_QED and lepton PDFs are fine.");
  refuse_if(ATOOLS::s_variations->Size(ATOOLS::Variations_Type::qcut) > 0,
            "the merging cut is varied, which the records do not cover.",
            "Generate a sample for each merging cut.");
  bool matched = false;
  for (auto* process : handler.AllProcesses()) {
    auto* matching = dynamic_cast<Matching*>(process);
    if (matching == nullptr) {
      refuse_if(hard_process_only || process->Info().m_fi.NLOType() != ATOOLS::nlo_type::lo,
                process->Name() + " is not an MC@NLO process.",
                "Give it 'NLO_Mode: MC@NLO'. Leading-order processes need a .hepmc output.");
      continue;
    }
    matched = true;
    const PHASIC::Process_Info& info = matching->BVIProc()->Info();
    refuse_if(info.m_fi.m_nlocpl[1] != 0, process->Name() + " has an electroweak NLO order.",
              "Use 'NLO_Order: {QCD: 1, EW: 0}'.");
    refuse_if(info.m_kfactor != "None" && info.m_kfactor != "NO",
              "the K-factor '" + info.m_kfactor + "' is not covered by the records.",
              "Remove KFACTOR and KFactor from the card.");
    refuse_if(!has_hidden_terms(*(*matching->BVIProc())[0]),
              "the records need Amegic to compute all of B-bar for " + process->Name() + ".",
              "Use 'ME_Generator: Amegic', without NLO_BVI_MODE.");
  }
  refuse_if(!matched, "the card has no MC@NLO process, so there is nothing to record.",
            "Give a process 'NLO_Mode: MC@NLO'.");
}

}  // namespace arcane
