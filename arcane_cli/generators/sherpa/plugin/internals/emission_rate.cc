#include "internals/emission_rate.h"

#include <algorithm>
#include <cmath>

#include "MCATNLO/Showers/Splitting_Function_Base.H"

namespace arcane {
namespace {

using MCATNLO::cstp;
using MCATNLO::pst;

// Sherpa makes no more trials than this per unit of ln t, whatever the kernels ask for.
constexpr double kMostTrials = 1e3;
constexpr int kLatticePoints = 21;
constexpr int kLatticeStep = 13;

bool is_incoming(const MCATNLO::Parton& parton) { return parton.GetType() == pst::IS; }

}  // namespace

MCATNLO::Singlet& prepare_emitter(Emitter& emitter, Amplitude& born) {
  size_t emissions = 0;
  emitter.PrepareMCatNLO(&born);
  // With no emission allowed, this only assigns the spectators.
  emitter.PerformMCatNLO(0, emissions, 1.0);
  return *emitter.m_allsinglets.back();
}

double lowest_regular_scale(const Emitter& emitter, bool incoming) {
  const MCATNLO::Sudakov& sudakov = *emitter.p_mcatnlo->GetSudakov();
  const double cutoff = std::max(sudakov.m_k0sqf, incoming ? sudakov.m_k0sqi : 0.0);
  return cutoff * std::max(1.0, sudakov.m_k0sq_gsplit_fac);
}

EmissionRate::EmissionRate(Emitter& emitter, OwnedAmplitude born)
    : emitter_(emitter), sudakov_(*emitter.p_mcatnlo->GetSudakov()), born_(std::move(born)) {
  for (auto* parton : prepare_emitter(emitter, *born_)) {
    if (parton->GetFlavour().Strong()) partons_.push_back(parton);
  }
}

// Returns the parton's trials per unit of ln t. Their bounds depend on the starting scale.
double EmissionRate::select(MCATNLO::Parton& parton) {
  kernels_.clear();
  if (parton.Specs().empty()) return 0;
  MCATNLO::Parton& spectator = *parton.Specs().front();
  sudakov_.ClearSpecs();
  sudakov_.ResetLastInt();
  sudakov_.p_split = &parton;
  sudakov_.p_spect = &spectator;
  sudakov_.m_cfl = parton.GetFlavour();
  sudakov_.m_flspec = spectator.GetFlavour();

  const bool in = is_incoming(parton), other_in = is_incoming(spectator);
  const double sign = in == other_in ? 1 : -1;
  const double q2 = sign * (parton.Momentum() + sign * spectator.Momentum()).Abs2();
  dipole_mass2_ = q2;
  fraction_ = in ? parton.Xbj() : other_in ? spectator.Xbj() : 0.0;
  if (in && other_in) sudakov_.DefineIIBoundaries(q2, fraction_, parton.Beam());
  if (in && !other_in) sudakov_.DefineIFBoundaries(q2, fraction_, parton.Beam());
  if (!in && other_in) sudakov_.DefineFIBoundaries(q2, fraction_, spectator.Beam());
  if (!in && !other_in) sudakov_.DefineFFBoundaries(q2, 1.0);
  if (!(sudakov_.m_lastint > 0)) return 0;
  for (auto* kernel : sudakov_.m_splittings) {
    if (kernel->Last() > 0) kernels_.push_back(kernel);
  }
  return std::min(sudakov_.m_lastint / (2 * M_PI), kMostTrials);
}

// The probability that a trial at (t, z) is kept. Where the kernel exceeds its overestimate, as
// near a heavy quark's threshold, Sherpa emits too little, and so must we.
double EmissionRate::acceptance(MCATNLO::Splitting_Function_Base& kernel, double t, double z) {
  const MCATNLO::Shower& shower = *emitter_.p_mcatnlo;
  const ATOOLS::Flavour &a = kernel.GetFlavourA(), &b = kernel.GetFlavourB();
  const ATOOLS::Flavour& c = kernel.GetFlavourC();
  const auto mass2 = [&](const ATOOLS::Flavour& flavour) { return born_->MS()->Mass2(flavour); };
  const double q2 = dipole_mass2_, ma2 = mass2(a), mb2 = mass2(b), mc2 = mass2(c);
  const double mk2 = mass2(sudakov_.m_flspec);
  double y = -1, highest_y = 1;
  if (z < sudakov_.m_zmin || z > sudakov_.m_zmax) return 0;
  if (kernel.GetType() == cstp::FF) {
    y = shower.KinFF()->GetY(q2, t, z, mb2, mc2, mk2, a, c);
  } else if (kernel.GetType() == cstp::FI) {
    const double x = shower.KinFI()->GetY(-q2, t, z, mb2, mc2, mk2, a, c);
    y = 1 - x * (q2 + ma2 + mk2) / (q2 + mb2 + mc2 + mk2);
    highest_y = 1 - fraction_;
  } else if (kernel.GetType() == cstp::IF) {
    y = shower.KinIF()->GetY(-q2, t, z, ma2, mc2, mk2, b, c);
  } else {
    y = shower.KinII()->GetY(q2, t, z, ma2, mc2, mk2, b, c);
    highest_y = 1 - z;
  }
  if (y < 0 || y > highest_y) return 0;
  sudakov_.p_selected = &kernel;
  sudakov_.m_kperp2 = t;
  sudakov_.m_z = z;
  sudakov_.m_y = y;
  sudakov_.Splitting(q2, fraction_);
  return std::clamp(kernel.LastAcceptanceWeight(), 0.0, 1.0);
}

// One number in (0, 1) picks both the kernel and z, as the overestimates would.
double EmissionRate::acceptance_at(double t, double number, Dice& dice) {
  double rest = number * sudakov_.m_lastint;
  for (auto* kernel : kernels_) {
    if (rest < kernel->Last()) {
      dice.preset({rest / kernel->Last()});
      return acceptance(*kernel, t, kernel->Z());
    }
    rest -= kernel->Last();
  }
  return 0;
}

double EmissionRate::over_dipole(size_t leg, const Branching& branching) {
  const Amplitude& real = branching.real;
  const auto parton = std::find_if(partons_.begin(), partons_.end(),
                                   [&](auto* candidate) { return candidate->Idx() == leg; });
  const double trials = select(**parton);
  const MCATNLO::CS_Parameters point =
      emitter_.p_cluster->KT2(&real, real.Leg(branching.i), real.Leg(branching.j),
                              real.Leg(branching.k), born_->Leg(leg)->Flav(), born_->MS());
  const double t = point.m_kt2, z = point.m_z;
  double sampled = 0, fixed_order = 0;
  for (auto* kernel : kernels_) {
    if (kernel->GetFlavourC() != real.Flav(branching.j)) continue;
    kernel->SetFlavourSpec(sudakov_.m_flspec);
    const double kept = acceptance(*kernel, t, z);
    if (kept == 0) return 0;
    const double y = sudakov_.m_y;
    sampled += kept * kernel->Overestimated(z, y);
    // Given an amplitude, a kernel takes the coupling from it, and leaves out the PDFs.
    fixed_order += (*kernel)(z, y, fraction_, t, dipole_mass2_, {}, born_.get());
  }
  if (!(fixed_order > 0)) return 0;
  return sampled / fixed_order * trials * 2 * M_PI / sudakov_.m_lastint;
}

double EmissionRate::rough_exponent(double t, Dice& dice) {
  const double range = std::log(start() / t);
  double exponent = 0;
  for (auto* parton : partons_) {
    const double share = select(*parton) * range / kLatticePoints;
    for (int i = 0; i < kLatticePoints; ++i) {
      const double scale = t * std::exp(range * (i + 0.5) / kLatticePoints);
      const double number = (i * kLatticeStep % kLatticePoints + 0.5) / kLatticePoints;
      exponent += share * acceptance_at(scale, number, dice);
    }
  }
  return exponent;
}

// Over a Poisson process with n times the rate of the trials, the product of 1 + acceptance / n
// has the mean exp(+ integral of the emission rate).
double EmissionRate::inverse_sudakov(double t, double evaluations, Dice& dice) {
  const double range = std::log(start() / t), each = evaluations / partons_.size();
  double estimate = 1;
  for (auto* parton : partons_) {
    const double share = select(*parton) * range / each;
    for (int left = dice.poisson(each); left > 0; --left) {
      const double scale = t * std::exp(range * dice.Get());
      estimate *= 1 + share * acceptance_at(scale, dice.Get(), dice);
    }
  }
  return estimate;
}

}  // namespace arcane
