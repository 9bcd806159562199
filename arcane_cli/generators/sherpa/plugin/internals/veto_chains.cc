#include "internals/veto_chains.h"

#include <cmath>
#include <utility>

#include "MCATNLO/Main/CS_Gamma.H"
#include "errors.h"
#include "internals/emission_rate.h"
#include "weights.h"

namespace arcane {

int VetoChains::GeneratePoint(Amplitude* const born) {
  born_.reset(born->CopyAll());
  stale_weight_ = emitter_.p_gamma->m_weight;
  Tape tape;
  const Drawing drawing(&tape);
  emitter_.SetShower(p_shower);
  const int status = emitter_.GeneratePoint(born);
  m_weightsmap = emitter_.WeightsMap();
  numbers_ = std::move(tape.numbers);
  return status;
}

// Trials from `start` down to `stop`, or to the first that is accepted.
Chain VetoChains::evolve(double start, double stop) {
  MCATNLO::Shower& shower = *emitter_.p_mcatnlo;
  for (auto* parton : prepare_emitter(emitter_, *born_)) {
    parton->SetStart(std::min(start, parton->KtStart()));
  }
  const bool reweights = std::exchange(shower.m_reweight, false);
  const double sherpas_weight = std::exchange(emitter_.p_gamma->m_weight, stale_weight_);
  shower.m_sudakov.SetKeepReweightingInfo(false);
  Chain chain;
  while (chain.empty() || !chain.back().accepted) {
    double t = 0, jet_measure = 0;
    MCATNLO::Parton* parton = shower.SelectSplitting(t);
    if (parton == nullptr || t <= stop) break;
    shower.ResetScales(parton);
    shower.m_weightsmap["Sudakov"] = 1.0;
    const int status =
        shower.MakeKinematics(parton, shower.m_flavA, shower.m_flavB, shower.m_flavC, jet_measure);
    chain.push_back({t, shower.m_weightsmap["Sudakov"].Nominal(), status >= 0});
  }
  emitter_.p_gamma->m_weight = sherpas_weight;
  shower.m_reweight = reweights;
  return chain;
}

double VetoChains::largest_weight() const { return emitter_.m_maxweight; }

std::optional<Chain> VetoChains::replay(Dice& dice) {
  dice.preset(numbers_);
  const Chain chain = evolve(HUGE_VAL, 0);
  dice.preset({});
  double weight = 1;
  for (const Trial& trial : chain) weight *= trial.weight;
  if (std::abs(weight) > largest_weight()) return std::nullopt;
  if (!agree(weight, m_weightsmap.Nominal(), 1e-6)) {
    throw Surprise("the weighted veto could not be replayed", "AVERAGE_VETO");
  }
  return chain;
}

// Accepted and rejected trials are independent Poisson processes, so the accepted are passed over.
Chain VetoChains::redraw(double t) {
  Chain rejected;
  for (double start = HUGE_VAL;;) {
    const Chain chain = evolve(start, t);
    for (const Trial& trial : chain) {
      if (!trial.accepted) rejected.push_back(trial);
    }
    if (chain.empty() || !chain.back().accepted) return rejected;
    start = chain.back().t;
  }
}

}  // namespace arcane
