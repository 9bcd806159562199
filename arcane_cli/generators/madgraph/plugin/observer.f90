! While MadGraph generates, we only note what it accepts. So its events are those of a plain run.
module observer
  use, intrinsic :: iso_c_binding, only: c_int
  use appearances
  use dice, only: tape, recorded_tape
  use evaluation, only: last_loop, last_sector, loop_value
  use madgraph_state
  use mint_module, only: average_virtual, n_ave_virt, ndimmax, polyfit
  use weight_lines, only: icontr_picked, iproc_picked, unwgt
  implicit none
  private
  public :: accepted_event, note_point, next_event

  type :: accepted_event
    character(4) :: part
    real(dp) :: point(ndimmax), contribution, scale
    integer :: sector, configuration, matching(nexternal)
    integer :: flavour ! among those of the Born process for S, and of the configuration for H
    logical :: hard
    logical :: tried_sectors(fks_configs) ! before its own trials
    type(tape) :: draws
    type(loop_value) :: loop
    ! MadGraph's approximation to the loop, of either kind, by coupling order
    real(dp) :: averages(0:n_ave_virt), fits(0:n_ave_virt)
    type(appearance) :: written
  end type

  type(accepted_event) :: event
  integer :: unit = 0
  logical :: reading = .false.

contains

  subroutine note_point(point, tried_sectors)
    real(dp), intent(in) :: point(ndimmax)
    logical, intent(in) :: tried_sectors(fks_configs)
    event%tried_sectors = tried_sectors
    event%part = part
    event%point = point
    event%sector = last_sector
    event%draws = recorded_tape
    event%loop = last_loop
    event%averages = average_virtual(:, 1)
    event%fits = polyfit
  end subroutine

  subroutine fill_event(born, momenta, boost, channel, hard, on_shell, axes, x, codes, &
                        particles, written, scale, scales) bind(c, name='__wrap_add_write_info_')
    real(dp) :: born(*), momenta(*), boost, x(*), written(*), scale, scales(*)
    integer(c_int) :: channel, hard, on_shell, axes, codes(*), particles
    call real_fill_event(born, momenta, boost, channel, hard, on_shell, axes, x, codes, &
                         particles, written, scale, scales)
    event%hard = hard /= 0
    event%configuration = configuration
    event%flavour = iproc_picked
    event%contribution = unwgt(iproc_picked, icontr_picked)
    event%scale = scale
    event%matching = matching_to_write
    event%written = appearance_of(codes, written, particles)
    if (unit == 0) open (newunit=unit, file='arcane.accepted', access='stream', status='replace')
    write (unit) event
  end subroutine

  ! Reads the noted events back, from the first on.
  logical function next_event(next)
    type(accepted_event), intent(out) :: next
    integer :: status
    if (.not. reading) rewind (unit)
    reading = .true.
    read (unit, iostat=status) next
    next_event = status == 0
    if (.not. next_event) close (unit, status='delete')
  end function
end module
