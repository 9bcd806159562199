#include "event_graph.h"

#include <vector>

#include "ATOOLS/Phys/Blob.H"
#include "record.h"

namespace arcane {
namespace {

using ATOOLS::Blob;
using ATOOLS::btp;
using ATOOLS::Particle;

bool is_hard(const Blob* blob) {
  return blob != nullptr &&
         (blob->Type() == btp::Signal_Process || blob->Type() == btp::Hard_Decay ||
          blob->Type() == btp::Hard_Collision);
}

bool is_hard(const Particle& particle) {
  return is_hard(particle.ProductionBlob()) || is_hard(particle.DecayBlob());
}

int status_of(const Particle& particle) {
  const Blob* end = particle.DecayBlob();
  if (is_hard(particle)) return 3;
  if (end == nullptr) return 1;
  if (particle.ProductionBlob() == nullptr) return 4;
  const bool decays = end->Type() == btp::Hadron_Decay || end->Type() == btp::Hadron_Mixing;
  return decays && !particle.Flav().Strong() ? 2 : 11;
}

}  // namespace

EventGraph::EventGraph(ATOOLS::Blob_List& blobs) {
  // The beams come first.
  for (const Blob* blob : blobs) {
    for (int i = 0; i < blob->NInP(); ++i) {
      const Particle& particle = *blob->ConstInParticle(i);
      if (status_of(particle) == 4) add_particle(particle, 0);
    }
  }
  for (const Blob* blob : blobs) {
    if (blob->Type() != btp::Hard_Collision) add_vertex(*blob);
  }
}

// Writes the vertices that lead to this one first.
void EventGraph::add_vertex(const Blob& blob) {
  if (!visited_.insert(&blob).second) return;
  std::string parents;
  for (int i = 0; i < blob.NInP(); ++i) {
    const Particle& particle = *blob.ConstInParticle(i);
    if (is_hard(particle) != is_hard(&blob)) continue;
    const Blob* origin = particle.ProductionBlob();
    if (origin != nullptr && is_hard(origin) == is_hard(&blob)) add_vertex(*origin);
    if (ids_.count(&particle) == 0) add_particle(particle, 0);
    parents += (parents.empty() ? "" : ",") + std::to_string(ids_.at(&particle));
  }
  if (parents.empty()) return;

  const int vertex = -++vertex_count_;
  const ATOOLS::Vec4D& x = blob.Position();
  lines_ += "V " + std::to_string(vertex) + " 0 [" + parents + "]";
  if (x != ATOOLS::Vec4D()) lines_ += " @" + as_text({x[1], x[2], x[3], x[0]});
  lines_ += "\n";
  for (int i = 0; i < blob.NOutP(); ++i) {
    const Particle& particle = *blob.ConstOutParticle(i);
    if (is_hard(particle) == is_hard(&blob) && ids_.count(&particle) == 0) {
      add_particle(particle, vertex);
    }
  }
}

void EventGraph::add_particle(const Particle& particle, int vertex) {
  const size_t id = ids_.emplace(&particle, ids_.size() + 1).first->second;
  const ATOOLS::Vec4D& p = particle.Momentum();
  lines_ += "P " + std::to_string(id) + " " + std::to_string(vertex) + " " +
            std::to_string(static_cast<long>(particle.Flav())) +
            as_text({p[1], p[2], p[3], p[0], particle.FinalMass()}) + " " +
            std::to_string(status_of(particle)) + "\n";
}

}  // namespace arcane
