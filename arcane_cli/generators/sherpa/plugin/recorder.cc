#include "recorder.h"

#include "ATOOLS/Org/Run_Parameter.H"
#include "MODEL/Main/Running_AlphaS.H"
#include "PDF/Main/Shower_Base.H"
#include "SHERPA/PerturbativePhysics/Shower_Handler.H"
#include "errors.h"
#include "fold.h"
#include "internals/event_weight.h"
#include "shower_input.h"
#include "veto.h"

namespace arcane {

// What the tests and the models see of the visible event.
struct Place {
  Place(const Amplitude& event, double t)
      : log_t(std::log(t)),
        rapidity(boson_rapidity(event)),
        log_s(std::log((event.Mom(0) + event.Mom(1)).Abs2())) {}
  double log_t, rapidity, log_s;
};

namespace {

// Where H exceeds S by more than this, moving it would gain little, and make rare heavy events.
constexpr double kLargestHardOverSoft = 6;

// The estimate of 1 / Delta needs more points the smaller Delta is, and the more that is moved.
double sudakov_evaluations(double exponent, double moved) {
  return 8 + std::min(150 * exponent * exponent * std::min(std::abs(moved), 1.0), 1000.0);
}

void append(std::vector<double>& numbers, std::initializer_list<double> more) {
  numbers.insert(numbers.end(), more);
}

void require_product(double weight, double product) {
  if (agree(weight, product, 1e-6)) return;
  throw Refusal("an event has the weight" + as_text({weight}) +
                    ", but the factors that the records know of give" + as_text({product}) +
                    ". The other factor may depend on the pathway.",
                "Remove the user hook or setting that changes weights. If the card has none, "
                "report this with the card.");
}

Record fold_record(double weight, const Place& place, const Weights& shift, double variance) {
  Record record{"fold", {1, 1, weight, 1, 1, weight, place.log_t, place.rapidity, place.log_s}};
  append(record.numbers, {shift[0], variance});
  record.numbers.insert(record.numbers.end(), std::begin(shift) + 1, std::end(shift));
  return record;
}

}  // namespace

struct Recorder::Event {
  Matching& matching;
  const Weights& weights;
  // The shower's own variations. They depend on what it was given, but not on the pathway.
  Weights shower;
  Place place;
  EventWeight rebuilt;
};

struct Recorder::Soft {
  Weights shift = unvaried(0);
  double variance = 0;
  // The weight that the event would have, if B-bar were B.
  double born_weight = 0;
};

Recorder::Recorder(SHERPA::Event_Handler& events)
    : events_(events),
      handler_(handler_of(events)),
      cures_(choose_cures(handler_)),
      k_factors_(events, handler_),
      dice_("records " + ATOOLS::rpa->gen.Variable("RNG_SEED")) {
  if (!cures_.veto) return;
  for (auto* process : handler_.AllProcesses()) {
    if (auto* matching = dynamic_cast<Matching*>(process)) {
      if (!chains_) chains_ = std::make_unique<VetoChains>(*emitter_of(*matching));
      matching->SetMCatNLO(chains_.get());
    }
  }
}

Weights Recorder::shower_factors() {
  const ATOOLS::Weights_Map& map = handler_.Shower()->GetShower()->WeightsMap();
  Weights factors = unvaried(1);
  if (const auto found = map.find("Sudakov"); found != map.end()) {
    for (size_t i = 0; i < factors.size(); ++i) {
      factors[i] = found->second[i < found->second.Size() ? i : 0];
    }
  }
  return factors;
}

// Under a merging cut, a shower that skips a vetoed emission divides the weight by B-bar / B.
// Whether it does so is independent of the hidden numbers.
bool Recorder::keeps_k_factor() {
  return !(handler_.Process()->Info().m_ckkw & 1) || shower_factors()[0] == 1;
}

std::vector<Record> Recorder::record(const ATOOLS::Weights_Map& map) {
  const Weights weights = values_of(map);
  const EventWeight rebuilt = rebuild_weight(events_, map);
  require_product(weights[0], rebuilt.product);
  if (weights[0] == 0) return {};
  const Drawing drawing(&dice_);
  // Multiple interactions and hadron decays leave their own coupling switched on.
  MODEL::as->SetActiveAs(PDF::isr::hard_process);

  Matching* matching = matching_of(handler_);
  if (matching == nullptr) return leading_order_records(weights);

  const Event event{*matching, weights, over_nominal(shower_factors()),
                    Place(amplitude_of(*matching), start_scale(*matching)), rebuilt};
  std::vector<Record> records;
  const Soft soft = matching->WasSEvent() ? average(event) : Soft{};
  const int mode = handler_.EventGenerationMode();
  if (auto overlap = cures_.move ? find_overlap(*matching, mode, dice_) : std::nullopt) {
    if (std::abs(overlap->hard_over_soft) < kLargestHardOverSoft * cures_.k_factor) {
      records.push_back(matching_record(event, soft, *overlap));
    }
  }
  if (matching->WasSEvent() && (cures_.fold || cures_.veto)) {
    records.push_back(fold_record(weights[0], event.place, soft.shift, soft.variance));
  }
  return records;
}

std::vector<Record> Recorder::leading_order_records(const Weights& weights) {
  // Unless events are weighted, each retry rejects by the K-factor again, with the same z. Nothing
  // tells how often that happened, so the density of z is not known.
  if (handler_.EventGenerationMode() != 0) return {};
  const auto factor = cures_.fold && keeps_k_factor() ? k_factors_.latest() : std::nullopt;
  if (!factor) return {};
  const Weights own = values_of(factor->born.WeightsMap()) + factor->hard;
  Weights rest = weights / own;
  rest[own == 0.0] = 0;
  const Average folded = fold(factor->born, false, factor->hard, factor->limit);
  const Amplitude& event = k_factors_.amplitude();
  return {fold_record(weights[0], Place(event, event.KT2()), rest * (folded.mean - own),
                      pow(rest[0], 2) * folded.variance)};
}

Recorder::Soft Recorder::average(const Event& event) {
  PHASIC::Process_Base& born = *event.matching.BVIProc()->Selected();
  Emitter& emitter = *emitter_of(event.matching);
  const Weights b_bar = values_of(born.WeightsMap()), veto = veto_of(event.matching);
  const Weights rest = event.shower * (event.weights[0] / (b_bar[0] * veto[0]));
  const Weights mismatch = std::abs(rest * b_bar * veto - event.weights);
  if (!(mismatch.max() <= 1e-6 * Weights(std::abs(event.weights)).max())) {
    throw Refusal("a variation is not the product of those of B-bar, the veto and the shower.",
                  "Remove any user hook that changes single variations.");
  }

  const bool rejected = handler_.EventGenerationMode() != 0;
  const Average folded = cures_.fold && keeps_k_factor() ? fold(born, rejected) : unaveraged(b_bar);
  Soft soft;
  soft.born_weight =
      rest[0] / event.rebuilt.share_left * folded.rejection_factor * born.LastB() * veto[0];

  // A capped weight is not linear in B-bar. Each point of a fold would have led to the same fold,
  // so leaving the event alone if any of them is capped is exact.
  const double room = event.rebuilt.headroom * std::abs(b_bar[0]) / folded.largest;
  if (room < 1) return soft;
  const Average vetoes =
      cures_.veto ? average_veto(*chains_, emitter, dice_, rejected, room * std::abs(veto[0]))
                  : unaveraged(veto);
  const double new_veto = vetoes.rejection_factor * vetoes.mean[0];

  soft.shift =
      rest * (folded.rejection_factor * folded.mean * (veto + (new_veto - veto[0])) - b_bar * veto);
  soft.variance =
      pow(rest[0], 2) * (folded.variance * pow(new_veto, 2) + vetoes.variance * pow(b_bar[0], 2));
  return soft;
}

// Contributions are given in units of what S events are estimated to contribute.
Record Recorder::matching_record(const Event& event, const Soft& soft, Overlap& overlap) {
  const bool is_soft = event.matching.WasSEvent();
  const double weight = event.weights[0], hard = overlap.hard_over_soft / cures_.k_factor;
  // H is moved as it is before any cap, which S events could not know of.
  double density = hard * event.rebuilt.share_left / weight;
  if (is_soft) {
    const double evaluations = sudakov_evaluations(overlap.exponent, hard);
    const double inverse_sudakov = overlap.rate.inverse_sudakov(overlap.t, evaluations, dice_);
    density = std::exp(overlap.exponent) / (inverse_sudakov * cures_.k_factor * soft.born_weight);
  }
  Record record{"matching", {is_soft ? 1.0 : 2.0, 1, weight, density}};
  append(record.numbers, {1 / cures_.soft_weight, std::abs(hard) / cures_.hard_weight, 1, hard});
  append(record.numbers, {event.place.log_t, event.place.rapidity, event.place.log_s,
                          static_cast<double>(std::abs(overlap.mother)),
                          static_cast<double>(std::abs(overlap.emitted)), hard});

  // An H event's own ratios are the same but for rounding, and let it be emptied exactly.
  const Weights softs = overlap.soft_variations * event.shower;
  const Weights hards =
      is_soft ? Weights(overlap.hard_variations * event.shower) : over_nominal(event.weights);
  for (size_t i = 1; i < softs.size(); ++i) append(record.numbers, {softs[i], hard * hards[i]});
  return record;
}

}  // namespace arcane
