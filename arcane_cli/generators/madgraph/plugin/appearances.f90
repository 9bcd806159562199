! The event that MadGraph would write for a pathway. Only pathways that look alike are joined.
module appearances
  use, intrinsic :: iso_c_binding, only: c_int
  use dice, only: hold, release
  use madgraph_state
  use mint_module, only: iconfig, ndim
  implicit none
  private
  public :: appearance, appearance_of, rendered, look_alike, same_matching, colour_chance
  public :: colour_label, first_slot, last_slot, real_fill_event

  integer, parameter :: first_slot = 3 - nexternal, last_slot = 2*nexternal - 3
  integer, parameter :: status_row = 6, resonance = 2

  type :: appearance
    integer :: particles = 0
    integer :: identities(4, last_slot) = 0 ! the PDG code, two mothers and the status
    integer :: colours(2, nexternal) = 0 ! of the external particles
    real(dp) :: momenta(0:4, last_slot) = 0
    real(dp) :: flow_chances(max_bcol) = 0 ! of the colour flows of the Born process
  end type

  interface
    subroutine real_fill_event(born, momenta, boost, channel, hard, on_shell, axes, x, codes, &
                               particles, written, scale, scales) &
      bind(c, name='__real_add_write_info_')
      import
      real(dp) :: born(*), momenta(*), boost, x(*), written(*), scale, scales(*)
      integer(c_int) :: channel, hard, on_shell, axes, codes(*), particles
    end subroutine
  end interface

contains

  type(appearance) function appearance_of(codes, written, particles) result(event)
    integer, intent(in) :: codes(7, first_slot:last_slot), particles
    real(dp), intent(in) :: written(0:4, first_slot:last_slot)
    integer :: i, outer
    event%particles = particles
    event%identities(:, :particles) = codes([1, 2, 3, status_row], 1:particles)
    event%momenta(:, :particles) = written(:, 1:particles)
    outer = 0
    do i = 1, particles
      if (codes(status_row, i) == resonance) cycle
      outer = outer + 1
      event%colours(:, outer) = codes(4:5, i)
    end do
    event%colours = relabelled(event%colours)
    where (icolamp(:, iconfig, 1)) event%flow_chances = flow_weights(1:max_bcol)
    event%flow_chances = event%flow_chances/sum(event%flow_chances)
  end function

  ! The numbers on colour lines mean nothing, so we count the lines in order of appearance.
  function relabelled(colours) result(labels)
    integer, intent(in) :: colours(2, nexternal)
    integer :: labels(2, nexternal), i, side
    labels = 0
    do i = 1, nexternal
      do side = 1, 2
        if (colours(side, i) == 0 .or. labels(side, i) /= 0) cycle
        where (colours == colours(side, i)) labels = maxval(labels) + 1
      end do
    end do
  end function

  ! By MadGraph's own routines, which also put the partons on the shower's mass shell.
  type(appearance) function rendered(point, chosen, flavour, hard)
    real(dp), intent(in) :: point(:)
    integer, intent(in) :: chosen, flavour
    logical, intent(in) :: hard
    integer, parameter :: real_frame = -100, born_frame = 0
    real(dp) :: x(99), jacobian, momenta(0:3, nexternal), written(0:4, first_slot:last_slot)
    real(dp) :: unused_scale, unused_scales(first_slot:last_slot, first_slot:last_slot)
    integer :: codes(7, first_slot:last_slot), particles
    x = 0
    x(:ndim) = point(:ndim)
    jacobian = 1
    call update_fks_dir(chosen)
    call generate_momenta(ndim, iconfig, jacobian, x, momenta)
    call set_cms_stuff(merge(real_frame, born_frame, hard))
    born_is_cached = .false.
    flavour_to_write = flavour
    colours_to_write = -1
    call real_fill_event(born_momenta, momenta, boost_to_lab, iconfig, merge(1, 0, hard), 1, ndim, &
                         x, codes, particles, written, unused_scale, unused_scales)
    rendered = appearance_of(codes, written, particles)
  end function

  ! In all but the colours and the shower scale, which are drawn at random.
  logical function look_alike(a, b)
    type(appearance), intent(in) :: a, b
    look_alike = a%particles == b%particles .and. all(a%identities == b%identities) .and. &
                 all(abs(a%momenta - b%momenta) <= 1e-8_dp*maxval(a%momenta))
  end function

  ! FxFx writes another clustering scale for the partons that are marked -1.
  logical function same_matching(a, b)
    integer, intent(in) :: a(:), b(:)
    same_matching = ickkw /= 3 .or. all((a == -1) .eqv. (b == -1))
  end function

  ! That the H event just rendered gets these colours.
  real(dp) function colour_chance(event, colours)
    type(appearance), intent(in) :: event
    integer, intent(in) :: colours(2, nexternal)
    ! A gluon that splits in two tosses a coin for the side.
    real(dp), parameter :: tosses(2) = [0.25_dp, 0.75_dp]
    integer :: codes(7, first_slot:last_slot), flow, toss
    colour_chance = 0
    do flow = 1, max_bcol
      if (event%flow_chances(flow) <= 0) cycle
      do toss = 1, size(tosses)
        call hold(tosses(toss))
        call fill_icolor_H(flow, codes)
        call release()
        if (all(relabelled(codes(4:5, 1:nexternal)) == colours)) &
          colour_chance = colour_chance + event%flow_chances(flow)/size(tosses)
      end do
    end do
  end function

  ! A small number that tells most colour flows apart, for the tests of exactness.
  integer function colour_label(event)
    type(appearance), intent(in) :: event
    integer :: i
    colour_label = sum([(i*(event%colours(1, i) + 2*event%colours(2, i)), i=1, nexternal)])
  end function
end module
