// A beam of the run card. Without beam remnants, Sherpa's events start from the partons instead,
// which differ from event to event, and Rivet stops at the second one.
#pragma once

#include <cmath>

#include "ATOOLS/Org/Run_Parameter.H"

namespace arcane {

inline constexpr int kBeamStatus = 4, kIntermediateStatus = 11;

struct TrueBeam {
  explicit TrueBeam(int side)
      : flavour(side == 0 ? ATOOLS::rpa->gen.Beam1() : ATOOLS::rpa->gen.Beam2()),
        momentum(ATOOLS::rpa->gen.PBeam(side)),
        forward(side == 0) {}

  bool is_source_of(double pz) const { return (pz > 0) == forward; }
  bool is(long pdg_id, double energy) const {
    return pdg_id == static_cast<long>(flavour) && std::abs(energy / momentum[0] - 1) < 1e-9;
  }

  ATOOLS::Flavour flavour;
  ATOOLS::Vec4D momentum;
  bool forward;
};

}  // namespace arcane
