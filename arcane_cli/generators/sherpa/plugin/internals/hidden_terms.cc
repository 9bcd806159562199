#include "internals/hidden_terms.h"

#include <utility>

#include "AMEGIC++/DipoleSubtraction/Single_Virtual_Correction.H"
#include "PDF/Main/ISR_Handler.H"
#include "PHASIC++/Channels/BBar_Multi_Channel.H"
#include "PHASIC++/Main/Process_Integrator.H"
#include "PHASIC++/Process/KP_Terms.H"
#include "errors.h"

namespace arcane {

using Virtual = AMEGIC::Single_Virtual_Correction;

bool has_hidden_terms(PHASIC::Process_Base& born) {
  const auto* process = dynamic_cast<Virtual*>(&born);
  return process != nullptr && process->m_user_bvimode == 0;
}

HiddenTerms::HiddenTerms(PHASIC::Process_Base& born)
    : process_(dynamic_cast<Virtual&>(born)),
      partner_(*process_.p_partner),
      born_(Amplitude::New()),
      prefactor_(values_of(born.m_lastb)) {
  born_->SetNIn(born.NIn());
  for (size_t i = 0; i < born.Flavours().size(); ++i) {
    const ATOOLS::Vec4D& momentum = born.Integrator()->Momenta()[i];
    born_->CreateLeg(i < born.NIn() ? -momentum : momentum, born.Flavours()[i]);
  }
  const ATOOLS::ME_Weight_Info& parts = process_.m_mewgtinfo;
  if (parts.m_KP == 0 || parts.m_B == 0) return;

  // From a partonic term to B-bar: the Born's PDFs and couplings, and one more alpha_s.
  prefactor_ /= process_.m_lastbxs;
  PHASIC::Single_Process::BornLikeReweightingInfo info(parts, born.ScaleSetter(1)->Amplitudes(), 0);
  for (size_t i = 1; i < prefactor_.size(); ++i) {
    const auto& variation = ATOOLS::s_variations->Parameters(i - 1);
    const double scale = process_.MuR2(variation, info);
    prefactor_[i] *= process_.AlphaSRatio(parts.m_mur2, scale, variation.p_alphas);
  }
  has_collinear_[0] = partner_.p_kpterms_qcd->m_sa;
  has_collinear_[1] = partner_.p_kpterms_qcd->m_sb;
  fraction_[0] = partner_.m_eta0;
  fraction_[1] = partner_.m_eta1;
  if (has_collinear_[0]) number_[0] = (partner_.m_x0 - fraction_[0]) / (1 - fraction_[0]);
  if (has_collinear_[1]) number_[1] = (partner_.m_x1 - fraction_[1]) / (1 - fraction_[1]);

  move_to(number_[0], number_[1]);
  const Weights own = collinear_sum();
  const double expected = parts.m_KP / parts.m_B * process_.LastB();
  if (!(std::abs(own[0] - expected) <= 1e-6 * (std::abs(expected) + std::abs(process_.LastB())))) {
    throw Surprise("the collinear terms of B-bar could not be reproduced", "FOLD");
  }
  // Sherpa drops the terms of both beams where a varied PDF fails for one.
  prefactor_[own == 0.0] = 0;
}

void HiddenTerms::move_to(double first, double second) {
  const double z0 = std::exchange(partner_.m_z0, fraction_[0] + first * (1 - fraction_[0]));
  const double z1 = std::exchange(partner_.m_z1, fraction_[1] + second * (1 - fraction_[1]));
  partner_.Calc_KP(process_.Integrator()->Momenta());
  partner_.m_z0 = z0;
  partner_.m_z1 = z1;
}

Weights HiddenTerms::collinear_sum() {
  PDF::ISR_Handler& beams = *process_.Integrator()->ISR();
  Weights terms = unvaried(process_.KPTerms(0, beams.PDF(0), beams.PDF(1), 1.0));
  for (size_t i = 1; i < terms.size(); ++i) {
    const auto& variation = ATOOLS::s_variations->Parameters(i - 1);
    terms[i] = process_.KPTerms(0, variation.p_pdf1, variation.p_pdf2, variation.m_muF2fac);
  }
  return terms * prefactor_;
}

Weights HiddenTerms::collinear(int beam, double number) {
  move_to(beam == 0 ? number : number_[0], beam == 1 ? number : number_[1]);
  auto& other = beam == 0 ? partner_.p_kpterms_qcd->m_sb : partner_.p_kpterms_qcd->m_sa;
  const auto was_on = std::exchange(other, false);
  const Weights terms = collinear_sum();
  other = was_on;
  return terms;
}

Weights HiddenTerms::own_dipoles() const {
  return process_.m_dads ? Weights(-values_of(process_.m_dadswgtmap)) : unvaried(0);
}

Weights HiddenTerms::new_dipoles() {
  Weights sum = unvaried(0);
  if (!process_.m_dads) return sum;
  process_.BBarMC()->GenerateEmissionPoint(*born_);
  const PHASIC::Dipole_Params point = process_.BBarMC()->Active(&process_);
  for (auto* dipole : point.m_procs) {
    const size_t mode = dipole->SetMCMode(process_.m_mcmode);
    const bool looked_up = dipole->LookUp();
    dipole->SetLookUp(false);
    sum -= values_of(dipole->Differential(point.m_p, ATOOLS::Variations_Mode::all));
    dipole->SetLookUp(looked_up);
    dipole->SetMCMode(mode);
  }
  return sum * (point.m_weight * process_.m_dsweight);
}

}  // namespace arcane
