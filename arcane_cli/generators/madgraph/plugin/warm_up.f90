! The first time that MadGraph evaluates a sector's Born term, it still includes helicities whose
! diagrams cancel. That changes each diagram's share, in a way that no later evaluation repeats.
! So an event is left alone unless all sectors had their first time before its trials began. That
! says nothing about the event's own pathway, and so is exact.
module warm_up
  use evaluation, only: born_type, last_sector, sector_chance, sectors, soft_configuration
  use madgraph_state
  use weight_lines, only: icontr, itype
  implicit none
  private
  public :: tried_sectors, note_trial, was_warm

  logical, protected :: tried_sectors(fks_configs) = .false.

contains

  subroutine note_trial()
    if (icontr == 0) return
    if (any(itype(:icontr) == born_type)) tried_sectors(last_sector) = .true.
  end subroutine

  logical function was_warm(tried)
    logical, intent(in) :: tried(fks_configs)
    integer :: i
    was_warm = .not. diagrams_can_cancel()
    if (.not. was_warm) was_warm = all([(tried(i) .or. sector_chance(i) <= 0, i=1, sectors)])
  end function

  ! They do so by gauge invariance, which takes a gluon or a photon in the Born process.
  logical function diagrams_can_cancel()
    integer :: legs(nexternal)
    legs = pdg_type_d(soft_configuration(1), :)
    legs(fks_i_d(soft_configuration(1))) = 0
    diagrams_can_cancel = any(legs == 21 .or. legs == 22)
  end function
end module
