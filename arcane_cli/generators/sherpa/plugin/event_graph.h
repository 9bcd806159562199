// Sherpa's blobs as the particle and vertex lines of HepMC3.
//
// In Sherpa, a hard process and its shower feed each other. Readers cannot follow such a circle, so
// the hard process stands apart, with status 3, and the shower leads from its initiators straight
// to its partons. Momentum is then conserved at every vertex, but for a beam's that has no remnant.
#pragma once

#include <string>
#include <unordered_map>
#include <unordered_set>

#include "ATOOLS/Phys/Blob_List.H"

namespace arcane {

class EventGraph {
 public:
  explicit EventGraph(ATOOLS::Blob_List& blobs);

  double vertices() const { return vertex_count_; }
  double particles() const { return particle_count_; }
  const std::string& lines() const { return lines_; }

 private:
  void add_vertex(const ATOOLS::Blob& blob);
  void add_beams(const ATOOLS::Blob_List& blobs);
  void add_particle(const ATOOLS::Particle& particle, int vertex, int status);
  size_t add_line(int vertex, long pdg_id, const ATOOLS::Vec4D& p, double mass, int status);

  std::unordered_map<const ATOOLS::Particle*, size_t> ids_;
  std::unordered_set<const ATOOLS::Blob*> visited_;
  size_t particle_count_ = 0;
  int vertex_count_ = 0;
  std::string lines_;
};

}  // namespace arcane
