#include "cures.h"

#include "ATOOLS/Org/Run_Parameter.H"
#include "PHASIC++/Main/Process_Integrator.H"
#include "errors.h"
#include "internals/hidden_terms.h"
#include "obstacles.h"
#include "overlap.h"

namespace arcane {
namespace {

constexpr int kTestEvents = 600;
// The weights of H events have a long tail, which a short survey misses. Too large a value only
// makes channel averaging more like emptying them, while too small a one loads them further.
constexpr double kHardTail = 8;

// The weight that, under channel averaging, stands for a spread of them.
struct TypicalWeight {
  void add(double weight) {
    sum += std::abs(weight);
    squares += weight * weight;
  }
  double value() const { return sum > 0 ? squares / sum : 1; }
  double sum = 0, squares = 0;
};

// What some test events show of a run in which H might be moved.
struct Survey {
  void add(Handler& handler, Dice& dice) {
    Matching* matching = matching_of(handler);
    if (matching == nullptr) return;
    const double weight = handler.WeightInfo().m_weightsmap.Nominal();
    (matching->WasSEvent() ? soft : hard).add(weight);
    try {
      if (matching->WasSEvent()) add_soft(*matching, weight);
      overlaps += find_overlap(*matching, 0, dice).has_value();
    } catch (const Surprise& surprise) {
      obstacle = surprise.cause;
    }
  }

  void add_soft(Matching& matching, double weight) {
    PHASIC::Process_Base& born = *matching.BVIProc()->Selected();
    const HiddenTerms terms(born);
    b_bar += weight;
    b += weight * born.LastB() / born.Last();
    has_hidden_numbers |=
        terms.has_collinear(0) || terms.has_collinear(1) || terms.own_dipoles()[0] != 0;
    vetoed += emitter_of(matching)->WeightsMap().Nominal() != 1;
  }

  TypicalWeight soft, hard;
  double b_bar = 0, b = 0;
  int overlaps = 0, vetoed = 0;
  bool has_hidden_numbers = false;
  std::string obstacle;
};

std::vector<Matching*> matchings_of(Handler& handler) {
  std::vector<Matching*> matchings;
  for (auto* process : handler.AllProcesses()) {
    if (auto* matching = dynamic_cast<Matching*>(process)) matchings.push_back(matching);
  }
  return matchings;
}

// The weight of an event that Sherpa has unweighted.
double unit_weight(Handler& handler) {
  double sum = 0;
  for (auto* process : handler.AllProcesses()) {
    sum += process->Integrator()->SelectionWeight(handler.EventGenerationMode());
  }
  return sum * ATOOLS::rpa->Picobarn();
}

std::string sentence(const std::string& cure, const std::string& obstacle) {
  return cure + (obstacle.empty() ? ": yes" : ": no, since " + obstacle);
}

}  // namespace

Cures choose_cures(Handler& handler) {
  std::string no_move, no_fold, no_veto;
  const auto matchings = matchings_of(handler);
  Emitter& emitter = *emitter_of(*matchings.front());
  for (auto* matching : matchings) {
    if (no_move.empty()) no_move = obstacle_to_moving(*matching);
    if (no_fold.empty()) no_fold = obstacle_to_folding(*matching);
    if (no_veto.empty()) no_veto = obstacle_to_averaging(*matching);
  }

  Cures cures;
  if (no_move.empty()) {
    Dice dice("survey");
    const Drawing drawing(&dice);
    Survey survey;
    make_test_events(handler, emitter, kTestEvents, [&] { survey.add(handler, dice); });
    no_move = survey.obstacle;
    // A rare mismatch is rounding, in a very soft emission.
    if (survey.vetoed > kTestEvents / 100) no_move = "the shower's kernels are not the dipoles";
    if (no_move.empty() && survey.overlaps == 0) no_move = "S and H events never have one history";
    if (no_move.empty() && !survey.has_hidden_numbers) no_fold = "it has no hidden numbers here";
    if (survey.b_bar * survey.b > 0) cures.k_factor = survey.b_bar / survey.b;
    const bool weighted = handler.EventGenerationMode() == 0;
    cures.soft_weight = weighted ? survey.soft.value() : unit_weight(handler);
    cures.hard_weight = weighted ? kHardTail * survey.hard.value() : unit_weight(handler);
  }

  if (no_move.empty()) no_veto = kNoWeights;

  cures.move = no_move.empty();
  cures.fold = no_fold.empty();
  cures.veto = no_veto.empty();
  cures.description = {sentence("move H into S", no_move), sentence("fold B-bar", no_fold),
                       sentence("average the weighted veto", no_veto)};
  if (!cures.move && !cures.fold && !cures.veto) {
    throw Refusal("no cure is left for this card (" + cures.description[0] + "; " +
                      cures.description[1] + "; " + cures.description[2] + ").",
                  "Change one of those settings, or run Sherpa without the plug-in.");
  }
  return cures;
}

}  // namespace arcane
