! The common blocks of MadGraph that we read or set. Of some, only the beginning is declared.
module madgraph_state
  use, intrinsic :: iso_c_binding, only: dp => c_double
  use extra_weights, only: maxorders
  use madgraph_includes
  implicit none

  ! Which part of the integrand is evaluated: 'novi' (all but the loop), or 'virt'.
  character(4) :: part
  common/to_abrv/part

  ! A configuration is one real process, with one emitted parton and one emitter.
  integer :: configuration
  common/c_nFKSprocess/configuration

  ! A sector is the group of configurations that one phase-space point evaluates.
  integer :: sector_selection
  common/fks_channels/sector_selection
  real(dp) :: sector_edges(0:200)
  common/integration_integer/sector_edges

  ! Between the flavours of a configuration and those of its Born process.
  integer :: flavour_count(fks_configs), born_flavour(maxproc, fks_configs)
  integer :: real_flavour(maxproc, fks_configs)
  common/cproc_combination/flavour_count, born_flavour, real_flavour

  real(dp) :: born_momenta(0:3, nexternal - 1)
  common/pborn/born_momenta
  real(dp) :: counter_momenta(0:3, nexternal, -2:2)
  common/counterevnts/counter_momenta
  real(dp) :: boost_to_lab
  common/parton_cms_stuff/boost_to_lab
  integer :: resonance_indices(2)
  logical :: resonance_is_mapped
  common/c_granny_res/resonance_indices, resonance_is_mapped

  logical :: born_is_cached
  common/ccalculatedBorn/born_is_cached
  real(dp) :: diagram_weights(ngraphs), flow_weights(0:ncolor)
  common/to_amps/diagram_weights, flow_weights
  real(dp) :: loop_by_order(amp_split_size)
  common/to_amp_split_finite/loop_by_order

  real(dp) :: damping_scale, damping_draw, damping_low, damping_high
  logical :: damping_is_sharp
  common/cemsca/damping_scale, damping_draw, damping_is_sharp, damping_low, damping_high
  integer :: subtraction_steps
  common/c_MCcntcalled/subtraction_steps

  ! Element 2c - 1 is for the S event of configuration c, and element 2c for its H event.
  real(dp) :: chosen_scales(2*fks_configs)
  common/cshowerscale/chosen_scales
  real(dp), dimension(2*fks_configs) :: soft_scale_caps, hard_scale_floors, hard_scale_origins
  common/cshowerscale2/soft_scale_caps, hard_scale_floors, hard_scale_origins

  integer :: flavour_to_write
  common/c_addwrite/flavour_to_write
  integer :: colours_to_write(2, nexternal)
  common/colour_connections_to_write/colours_to_write
  integer :: matching_to_write(nexternal)
  common/c_need_matching_to_write/matching_to_write

  integer :: order_tag_count, order_tags(maxorders)
  common/c_orderstags_glob/order_tag_count, order_tags
end module
