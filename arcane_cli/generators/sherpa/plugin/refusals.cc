#include "refusals.h"

#include "ATOOLS/Org/CXXFLAGS.H"
#include "ATOOLS/Org/My_MPI.H"
#include "ATOOLS/Org/Run_Parameter.H"
#include "ATOOLS/Org/Scoped_Settings.H"
#include "YFS/Main/YFS_Handler.H"
#include "errors.h"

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
  refuse_if(setting(matching["FOMODE"], 0) != 0,
            "under FOMODE, S and H events are not matched to the shower.",
            "Remove it from the MC@NLO block.");
  refuse_if(setting(settings["EVENT_SEED_MODE"], 0) != 0,
            "EVENT_SEED_MODE makes Sherpa store or reuse its random numbers.",
            "Remove it from the card.");
  refuse_if(
      settings["QCUT_VARIATIONS"].IsSetExplicitly() ||
          settings["CKKW_VARIATIONS"].IsSetExplicitly(),
      "QCUT_VARIATIONS add events that only a variation weighs, which the records do not cover.",
      "Remove them, and generate a sample for each merging cut.");
  const auto hooks =
      settings["USERHOOKS"].SetDefault("None").UseNoneReplacements().GetVector<std::string>();
  const bool trusted = settings["ARCANE"]["TRUST_HOOKS"].SetDefault(false).Get<bool>();
  refuse_if(hooks != std::vector<std::string>{"None"} && !trusted,
            "USERHOOKS may drop or change an event for its weight or pathway, which the records "
            "cannot see.",
            "Remove them. If they look at the particles alone, add 'ARCANE: {TRUST_HOOKS: true}'.");
  if (hard_process_only) {
    refuse_if((setting(matching["PSMODE"], 0) & 2) != 0 || setting(matching["MAXEM"], 1) != 1,
              "with this PSMODE or MAXEM, only Sherpa's own shower matches the S events.",
              "Write a .hepmc file.");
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
  }
  refuse_if(!matched, "the card has no MC@NLO process, so there is nothing to record.",
            "Give a process 'NLO_Mode: MC@NLO'.");
}

}  // namespace arcane
