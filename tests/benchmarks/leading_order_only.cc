// Added to a copy of the plug-in by leading_order_closure.py, to spend no time on events that
// tell little. It acts before Sherpa computes the local K-factor, so it cannot see a hidden number.
#include "ATOOLS/Math/Random.H"
#include "SHERPA/Single_Events/Event_Phase_Handler.H"
#include "internals/matching.h"

namespace arcane {

class LeadingOrderOnly : public SHERPA::Event_Phase_Handler {
 public:
  static void install(SHERPA::Event_Handler& events, Handler& handler) {
    events.p_phases->insert(events.p_phases->begin() + 1, new LeadingOrderOnly(handler));
    // S events are only needed for their z, so they need not radiate.
    for (auto* process : handler.AllProcesses()) {
      if (auto* matching = dynamic_cast<Matching*>(process)) matching->m_psmode = 2;
    }
  }

  // Drops S and H events, and unweights the light ones of the rest.
  ATOOLS::Return_Value::code Treat(ATOOLS::Blob_List* blobs) override {
    ATOOLS::Blob& signal = *blobs->FindFirst(ATOOLS::btp::Signal_Process);
    if (signal["Kept"] != nullptr) return ATOOLS::Return_Value::Nothing;
    if (matching_of(handler_) != nullptr) return ATOOLS::Return_Value::New_Event;
    ATOOLS::Weights_Map& weights = handler_.m_evtinfo.m_weightsmap;
    const double chance = std::min(1.0, std::abs(weights.Nominal()) / kUnitWeight);
    if (ATOOLS::ran->Get() > chance) return ATOOLS::Return_Value::New_Event;
    weights *= 1 / chance;
    signal.AddData("WeightsMap", new ATOOLS::Blob_Data<ATOOLS::Weights_Map>(weights));
    signal.AddData("Kept", new ATOOLS::Blob_Data<int>(1));
    return ATOOLS::Return_Value::Nothing;
  }
  void CleanUp(const size_t&) override {}
  void Finish(const std::string&) override {}

 private:
  // In pb: a little above the mean weight, for the card that the script runs.
  static constexpr double kUnitWeight = 1600;

  explicit LeadingOrderOnly(Handler& handler)
      : Event_Phase_Handler("LeadingOrderOnly"), handler_(handler) {
    m_type = SHERPA::eph::Perturbative;
  }
  Handler& handler_;
};

}  // namespace arcane
