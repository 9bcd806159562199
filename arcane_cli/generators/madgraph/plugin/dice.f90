! All of MadGraph's random numbers pass through here, so that a point can be evaluated again.
module dice
  use, intrinsic :: iso_c_binding, only: dp => c_double, c_int
  use madgraph_includes, only: nexternal
  implicit none
  private
  public :: tape, start_tape, recorded_tape, replay, hold, release, rewind_tie_breaker

  ! The first draws at a point order its s-channels, which decides the momenta.
  ! Later draws change no contribution.
  type :: tape
    integer :: length = 0, tie_breaker = 0
    real(dp) :: draws(nexternal) = 0
  end type

  type(tape) :: recorded_tape, replayed
  integer :: position = 0
  real(dp) :: held = -1
  ! MadGraph's counter, which picks among diagrams that FxFx clusters alike; see plugin.mk.
  integer(c_int) :: tie_breaker
  common/arcane_tie_breaker/tie_breaker
  bind(c, name='arcane_tie_breaker') :: /arcane_tie_breaker/

  interface
    subroutine real_ntuple(x, low, high, axis, channel) bind(c, name='__real_ntuple_')
      import
      real(dp) :: x, low, high
      integer(c_int) :: axis, channel
    end subroutine
  end interface

contains

  subroutine start_tape()
    recorded_tape%length = 0
    recorded_tape%tie_breaker = tie_breaker
  end subroutine

  ! It is hidden, and independent of the pathway, so all pathways to an event may share its value.
  subroutine rewind_tie_breaker()
    tie_breaker = replayed%tie_breaker
  end subroutine

  subroutine replay(earlier)
    type(tape), intent(in) :: earlier
    replayed = earlier
    position = 0
  end subroutine

  ! Until `release`, every draw gives this number.
  subroutine hold(number)
    real(dp), intent(in) :: number
    held = number
  end subroutine

  subroutine release()
    held = -1
    position = replayed%length
  end subroutine

  subroutine draw(x, low, high, axis, channel) bind(c, name='__wrap_ntuple_')
    real(dp) :: x, low, high
    integer(c_int) :: axis, channel
    if (held >= 0) then
      x = held
    else if (position < replayed%length) then
      position = position + 1
      x = replayed%draws(position)
    else
      call real_ntuple(x, low, high, axis, channel)
      if (recorded_tape%length < nexternal) then
        recorded_tape%length = recorded_tape%length + 1
        recorded_tape%draws(recorded_tape%length) = x
      end if
    end if
  end subroutine
end module
