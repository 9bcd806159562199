! MadGraph gives the virtual part a share of the events that it has only estimated. So that part is
! sampled more or less densely than the rest, by a ratio that we must keep in order to move nothing.
!
! Let rho be that ratio, R the mean sign of all pathways for rho = 1, and R0 that of the regular
! ones alone. A virtual event gets the weight w R, and a regular one w (R0 + rho (R - R0)). That is
! exact for any rho, and linear in it, so an unbiased estimate of rho is enough.
module virtual_share
  use, intrinsic :: iso_c_binding, only: c_funloc, c_funptr, c_int
  use grid, only: mean_bound, virtual_bound
  use madgraph_state, only: dp, part
  use mint_module, only: ans, ndimmax, nintegrals
  use warm_up, only: note_trial
  implicit none
  private
  public :: real_generate, generate_counting, density_ratio

  ! MadGraph's numbers for the parts
  integer, parameter :: virtual = 1, regular = 2
  integer, parameter :: fewest_accepted = 8
  real(dp) :: trials(2) = 0, accepted(2) = 0
  integer :: counted

  interface
    subroutine real_generate(integrand, step, part_number, point) &
      bind(c, name='__real___mint_module_MOD_gen')
      import
      type(c_funptr), value :: integrand
      integer(c_int) :: step, part_number
      real(dp) :: point(*)
    end subroutine
  end interface

contains

  subroutine generate_counting(part_number, point)
    integer, intent(in) :: part_number
    real(dp), intent(inout) :: point(ndimmax)
    counted = part_number
    call real_generate(c_funloc(counting_integrand), 1, counted, point)
    accepted(counted) = accepted(counted) + 1
  end subroutine

  real(dp) function counting_integrand(point, volume, step, integrals) bind(c)
    real(dp) :: point(ndimmax), volume, integrals(nintegrals)
    integer(c_int) :: step
    real(dp), external :: sigintF
    if (step == 0) trials(counted) = trials(counted) + 1
    counting_integrand = sigintF(point, volume, step, integrals)
    if (step == 0) call note_trial()
  end function

  ! An unbiased estimate. How many trials an event took says nothing about the event itself.
  real(dp) function density_ratio()
    real(dp) :: point(ndimmax), regular_integral, inverse_virtual_integral
    density_ratio = 0
    if (.not. (ans(5, 1) > 0 .and. virtual_bound > 0)) return
    part = 'virt'
    do while (accepted(virtual) < fewest_accepted)
      call generate_counting(virtual, point)
    end do
    part = 'novi'
    do while (accepted(regular) < fewest_accepted)
      call generate_counting(regular, point)
    end do
    ! The trials stop at an acceptance, hence the two -1.
    regular_integral = mean_bound()*(accepted(regular) - 1)/(trials(regular) - 1)
    inverse_virtual_integral = trials(virtual)/accepted(virtual)/virtual_bound
    density_ratio = ans(5, 1)*inverse_virtual_integral*regular_integral/ans(1, 1)
  end function
end module
