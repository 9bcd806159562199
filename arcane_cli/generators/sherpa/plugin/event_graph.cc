#include "event_graph.h"

#include <algorithm>
#include <vector>

#include "ATOOLS/Phys/Blob.H"
#include "record.h"
#include "true_beam.h"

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
  const bool decays = end->Type() == btp::Hadron_Decay || end->Type() == btp::Hadron_Mixing;
  return decays && !particle.Flav().Strong() ? 2 : kIntermediateStatus;
}

// The particles that come from this beam's side, and from no blob.
std::vector<const Particle*> first_particles(const ATOOLS::Blob_List& blobs, const TrueBeam& beam) {
  std::vector<const Particle*> found;
  for (const Blob* blob : blobs) {
    for (int i = 0; i < blob->NInP(); ++i) {
      const Particle* particle = blob->ConstInParticle(i);
      const bool is_first = particle->ProductionBlob() == nullptr && !is_hard(*particle);
      if (is_first && beam.is_source_of(particle->Momentum()[3])) found.push_back(particle);
    }
  }
  return found;
}

}  // namespace

EventGraph::EventGraph(ATOOLS::Blob_List& blobs) {
  add_beams(blobs);
  for (const Blob* blob : blobs) {
    if (blob->Type() != btp::Hard_Collision) add_vertex(*blob);
  }
}

// The beams are particles 1 and 2.
void EventGraph::add_beams(const ATOOLS::Blob_List& blobs) {
  std::vector<const Particle*> extracted[2];
  for (const int side : {0, 1}) {
    const TrueBeam beam(side);
    auto& first = extracted[side] = first_particles(blobs, beam);
    const auto itself = std::find_if(first.begin(), first.end(), [&](const Particle* particle) {
      return beam.is(particle->Flav(), particle->Momentum()[0]);
    });
    if (itself == first.end()) {
      add_line(0, beam.flavour, beam.momentum, beam.flavour.Mass(), kBeamStatus);
    } else {
      add_particle(**itself, 0, kBeamStatus);
      first.clear();
    }
  }
  for (const int side : {0, 1}) {
    if (extracted[side].empty()) continue;
    const int vertex = -++vertex_count_;
    lines_ += "V " + std::to_string(vertex) + " 0 [" + std::to_string(side + 1) + "]\n";
    for (const Particle* each : extracted[side]) add_particle(*each, vertex, status_of(*each));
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
    if (ids_.count(&particle) == 0) add_particle(particle, 0, status_of(particle));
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
      add_particle(particle, vertex, status_of(particle));
    }
  }
}

void EventGraph::add_particle(const Particle& particle, int vertex, int status) {
  ids_[&particle] =
      add_line(vertex, particle.Flav(), particle.Momentum(), particle.FinalMass(), status);
}

size_t EventGraph::add_line(int vertex, long pdg_id, const ATOOLS::Vec4D& p, double mass,
                            int status) {
  lines_ += "P " + std::to_string(++particle_count_) + " " + std::to_string(vertex) + " " +
            std::to_string(pdg_id) + as_text({p[1], p[2], p[3], p[0], mass}) + " " +
            std::to_string(status) + "\n";
  return particle_count_;
}

}  // namespace arcane
