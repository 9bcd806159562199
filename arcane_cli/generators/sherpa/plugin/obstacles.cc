#include "obstacles.h"

#include "ATOOLS/Org/Scoped_Settings.H"
#include "internals/hidden_terms.h"

namespace arcane {
namespace {

constexpr char kUnwanted[] = "the card switches it off";
constexpr char kNotOneEmission[] = "with this PSMODE or MAXEM, S events do not make one emission";
constexpr char kPartOfBBar[] = "with this PP_BVI_MODE or NLO_BVI_MODE, events have a part of B-bar";

bool is_wanted(const std::string& cure) {
  return ATOOLS::Settings::GetMainSettings()["ARCANE"][cure].SetDefault(true).Get<bool>();
}

int matching_setting(const std::string& name) {
  return ATOOLS::Settings::GetMainSettings()["MC@NLO"][name].Get<int>();
}

bool has_one_emission(Matching& matching) {
  return emits(matching) && matching_setting("MAXEM") == 1;
}

bool has_whole_b_bar(Matching& matching) {
  return matching_setting("PP_BVI_MODE") == 7 && has_hidden_terms(*(*matching.BVIProc())[0]);
}

bool has_two_coloured_legs(Matching& matching) {
  PHASIC::Process_Base& borns = *matching.BVIProc();
  for (size_t i = 0; i < borns.Size(); ++i) {
    if (coloured_legs(borns[i]->Flavours()) != 2) return false;
  }
  return true;
}

std::string k_factor_of(Matching& matching) {
  const std::string& scheme = matching.BVIProc()->Info().m_kfactor;
  return scheme == "NO" ? "None" : scheme.substr(0, scheme.find_first_of("{["));
}

}  // namespace

std::string obstacle_to_moving(Matching& matching) {
  auto& settings = ATOOLS::Settings::GetMainSettings();
  PHASIC::Process_Base& borns = *matching.BVIProc();
  if (!is_wanted("MOVE_H")) return kUnwanted;
  if (!has_one_emission(matching)) return kNotOneEmission;
  if (!has_whole_b_bar(matching)) return kPartOfBBar;
  if (k_factor_of(matching) != "None") return "a K-factor weighs S and H differently";
  if (settings["SP"]["ADD_DOC"].Get<bool>()) return "ADD_DOC marks the S events";
  if (matching.Info().m_ckkw & 1) return "under a merging cut, Sherpa showers S and H differently";
  if (!has_two_coloured_legs(matching)) return "the Born has more than two coloured legs";
  for (size_t i = 0; i < borns.Size(); ++i) {
    const auto& flavours = borns[i]->Flavours();
    const auto is_gluon = [](const ATOOLS::Flavour& flavour) { return flavour.IsGluon(); };
    if (std::any_of(flavours.begin() + borns.NIn(), flavours.end(), is_gluon)) {
      return "the Born has an outgoing gluon";
    }
  }
  if (hard_event_mode(matching) != 4)
    return "with this HPSMODE, Sherpa showers S and H differently";
  if (!settings["MC@NLO"]["RS_SCALE"].Get<std::string>().empty()) {
    return "RS_SCALE gives H events scales of their own";
  }
  if (settings["SHOWER"]["KIN_SCHEME"].Get<int>() != settings["MC@NLO"]["KIN_SCHEME"].Get<int>()) {
    return "SHOWER and MC@NLO have different KIN_SCHEMEs";
  }
  return "";
}

std::string obstacle_to_folding(Matching& matching) {
  if (!is_wanted("FOLD")) return kUnwanted;
  if (!has_whole_b_bar(matching)) return kPartOfBBar;
  // VAR is a function of the momenta and scales.
  const std::string k_factor = k_factor_of(matching);
  if (k_factor != "None" && k_factor != "VAR") return "the K-factor may depend on hidden numbers";
  return "";
}

std::string obstacle_to_averaging(Matching& matching) {
  if (!is_wanted("AVERAGE_VETO")) return kUnwanted;
  if (!has_one_emission(matching)) return kNotOneEmission;
  return emitter_of(matching)->PSMode() == 0 ? "" : kNoWeights;
}

}  // namespace arcane
