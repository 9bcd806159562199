! The pathways to an H event: the sector of either beam, which reach it at opposite polar angles.
module hard_events
  use appearances
  use dice, only: release
  use evaluation
  use grid
  use madgraph_state
  use messages, only: fail
  use mint_module, only: ndim, ndimmax
  use observer, only: accepted_event
  use pools
  use scale_laws
  use variations, only: add_term, sums
  use weight_lines
  implicit none
  private
  public :: join_hard

  ! The cosine of the polar angle is 1 - 2 (cut + (1 - cut) x**2).
  real(dp), parameter :: cut = 5e-7_dp

contains

  ! False if the event stays as it is.
  logical function join_hard(event, result)
    type(accepted_event), intent(in) :: event
    type(verdict), intent(out) :: result
    type(pool) :: joined
    real(dp) :: mirrored(ndimmax), total, squared
    integer :: sector, own_line, flavours(nexternal)

    join_hard = .false.
    call evaluate(event%point, event%sector, 'novi', total)
    call release()
    own_line = line_taken()
    if (.not. mapping_is_plain .or. emitter(event%sector) > nincoming) return
    flavours = parton_pdg(:, event%flavour, own_line)
    joined = open_pool(chance(hard_laws(event%configuration), event%scale))
    call add_pathways(event%point, event%sector, 1.0_dp)
    if (.not. joined%density(regular) > 0) call fail('an H event is not among its own pathways.')

    own_line = 0
    squared = (1 - 2*cut)/(1 - cut) - event%point(ndim - 1)**2
    do sector = 1, sectors
      if (emitter(sector) + emitter(event%sector) /= 3) cycle
      if (squared <= 0 .or. sector_chance(sector) <= 0) cycle
      mirrored = event%point
      mirrored(ndim - 1) = sqrt(squared)
      call evaluate(mirrored, sector, 'novi', total)
      if (.not. mapping_is_plain) cycle
      call add_pathways(mirrored, sector, event%point(ndim - 1)/mirrored(ndim - 1)* &
                        volume_at(event%point)/volume_at(mirrored))
    end do
    result = settle(joined, regular, 0.0_dp)
    join_hard = .true.

  contains

    integer function line_taken()
      do line_taken = 1, icontr
        if (heads_hard_event(line_taken) .and. nFKS(line_taken) == event%configuration) exit
      end do
      if (line_taken > icontr) call fail('evaluated again, an H event has no contribution.')
      call require_own(unwgt(event%flavour, line_taken), event%contribution)
    end function

    subroutine add_pathways(point, in_sector, jacobian)
      real(dp), intent(in) :: point(ndimmax), jacobian
      integer, intent(in) :: in_sector
      type(appearance) :: written
      real(dp) :: chances(2), shares(sums)
      integer :: line, flavour, i
      do line = 1, icontr
        if (.not. heads_hard_event(line)) cycle
        if (.not. same_matching(need_match(:, line), event%matching)) cycle
        chances = chance(hard_laws(nFKS(line)), event%scale)
        do flavour = 1, niproc(line)
          if (any(parton_pdg(:, flavour, line) /= flavours)) cycle
          if (abs(unwgt(flavour, line)) <= 0 .or. chances(joined%measure) <= 0) cycle
          written = rendered(point, nFKS(line), flavour, hard=.true.)
          if (.not. look_alike(written, event%written)) cycle
          shares = 0
          shares(regular) = jacobian*sector_chance(in_sector)*kept_share(total, bound_at(point))* &
                            chances(joined%measure)*colour_chance(written, event%written%colours)
          if (line == own_line .and. flavour == event%flavour) &
            shares(taken) = 1/abs(event%contribution)
          call joined%add(regular, unwgt(flavour, line), shares(regular))
          do i = 1, icontr_sum(0, line)
            call add_term(icontr_sum(i, line), flavour, shares)
          end do
        end do
      end do
    end subroutine
  end function

  integer function emitter(sector)
    integer, intent(in) :: sector
    emitter = fks_j_d(soft_configuration(sector))
  end function

  ! MadGraph sums the contributions to one H event under the first of them.
  logical function heads_hard_event(line)
    integer, intent(in) :: line
    heads_hard_event = H_event(line) .and. icontr_sum(0, line) > 0
  end function
end module
