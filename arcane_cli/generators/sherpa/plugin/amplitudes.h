// Helpers for Sherpa's Cluster_Amplitude: an event's legs, followed by their history.
#pragma once

#include <algorithm>
#include <memory>
#include <vector>

#include "ATOOLS/Phys/Cluster_Amplitude.H"

namespace arcane {

using Amplitude = ATOOLS::Cluster_Amplitude;

struct DeleteHistory {
  void operator()(Amplitude* amplitude) const { amplitude->First()->Delete(); }
};
using OwnedAmplitude = std::unique_ptr<Amplitude, DeleteHistory>;

inline ATOOLS::Vec4D_Vector momenta_of(const Amplitude& amplitude) {
  ATOOLS::Vec4D_Vector momenta;
  for (size_t i = 0; i < amplitude.Legs().size(); ++i) momenta.push_back(amplitude.Mom(i));
  return momenta;
}

inline size_t coloured_legs(const ATOOLS::Flavour_Vector& flavours) {
  return std::count_if(flavours.begin(), flavours.end(), [](auto& f) { return f.Strong(); });
}

// The rapidity of all colourless outgoing particles together, or of the event if there are none.
inline double boson_rapidity(const Amplitude& amplitude) {
  ATOOLS::Vec4D colourless, all;
  for (size_t i = amplitude.NIn(); i < amplitude.Legs().size(); ++i) {
    all += amplitude.Mom(i);
    if (!amplitude.Flav(i).Strong()) colourless += amplitude.Mom(i);
  }
  return (colourless[0] > 0 ? colourless : all).Y();
}

}  // namespace arcane
