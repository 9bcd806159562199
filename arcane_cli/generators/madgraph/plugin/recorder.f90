! Once a job has written its last event, works out the record of each. records.py reads the file.
module recorder
  use, intrinsic :: iso_c_binding, only: c_funptr, c_int
  use appearances, only: colour_label
  use dice, only: replay
  use evaluation, only: find_sectors
  use grid, only: read_grid
  use hard_events, only: join_hard
  use lattice, only: lattice_offsets
  use madgraph_state
  use messages, only: setting
  use mint_module, only: average_virtual, ndimmax, new_point, polyfit
  use observer, only: accepted_event, next_event, note_point
  use pools, only: verdict
  use soft_events, only: join_soft
  use variations, only: prepare_variations, variation_count
  use virtual_share
  use warm_up, only: tried_sectors, was_warm
  implicit none
  private

  integer, parameter :: no_record = 0, soft_record = 1, hard_record = 2

contains

  subroutine generate(integrand, step, part_number, point) &
    bind(c, name='__wrap___mint_module_MOD_gen')
    type(c_funptr), value :: integrand
    integer(c_int) :: step, part_number
    real(dp) :: point(ndimmax)
    integer, parameter :: one_event = 1, last_step = 3
    logical :: tried_before(fks_configs)
    if (step == one_event) then
      tried_before = tried_sectors
      call generate_counting(part_number, point)
      call note_point(point, tried_before)
    else
      call real_generate(integrand, step, part_number, point)
      if (step == last_step) call record_all()
    end if
  end subroutine

  subroutine record_all()
    type(accepted_event) :: event
    type(verdict) :: result
    real(dp), allocatable :: offsets(:, :)
    real(dp) :: ratio
    integer :: unit, kind
    logical :: fold, sum_hard

    fold = setting('ARCANE_FOLD') == 1
    sum_hard = setting('ARCANE_HARD_SUM') == 1
    allocate (offsets, source=lattice_offsets(merge(lattice_points(), 1, fold)))
    call read_grid()
    call find_sectors()
    call prepare_variations()
    ratio = 0
    if (setting('ARCANE_VIRTUAL') == 1) ratio = density_ratio()

    open (newunit=unit, file='arcane.records', access='stream', status='replace')
    write (unit) real(variation_count, dp)
    do while (next_event(event))
      average_virtual(:, 1) = event%averages
      polyfit = event%fits
      ! Only the first evaluation draws the order of the s-channels, and the others keep it.
      new_point = .true.
      call replay(event%draws)
      kind = no_record
      if (was_warm(event%tried_sectors)) then
        if (event%hard) then
          if (sum_hard) kind = merge(hard_record, no_record, join_hard(event, result))
        else if (ratio > 0 .or. (fold .and. event%part == 'novi')) then
          kind = merge(soft_record, no_record, join_soft(event, offsets, fold, ratio, result))
        end if
      end if
      call write_record(unit, event, kind, result)
    end do
    close (unit)
  end subroutine

  ! It depends on the Born process alone, so it is the same for all pathways to an event.
  integer function lattice_points()
    integer :: emitters(fks_configs), i
    emitters = [(abs(pdg_type_d(i, fks_j_d(i))), i=1, fks_configs)]
    if (any(fks_j_d > nincoming .and. (emitters <= 5 .or. emitters == 21))) then
      lattice_points = setting('ARCANE_POINTS_WITH_JETS')
    else
      lattice_points = setting('ARCANE_POINTS')
    end if
  end function

  subroutine write_record(unit, event, kind, result)
    integer, intent(in) :: unit, kind
    type(accepted_event), intent(in) :: event
    type(verdict), intent(in) :: result
    integer :: i
    associate (written => event%written)
      write (unit) written%momenta(3, 1), written%momenta(3, written%particles), real(kind, dp), &
        sign(1.0_dp, event%contribution), log(event%scale), real(colour_label(written), dp)
    end associate
    if (kind == no_record) then
      write (unit) (0.0_dp, i=1, 3 + 2*variation_count)
    else
      write (unit) merge(1.0_dp, 0.0_dp, result%scale_was_drawn), result%weight, result%variance, &
        result%varied, result%varied_before
    end if
  end subroutine
end module
