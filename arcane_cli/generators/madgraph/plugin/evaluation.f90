! MadGraph's integrand at a point and in a sector of our choice. The result is left in its module
! weight_lines, as a list of contributions.
module evaluation
  use, intrinsic :: iso_c_binding, only: c_float, c_int
  use dice, only: rewind_tie_breaker, start_tape
  use grid, only: volume_at
  use madgraph_state
  use mint_module, only: nintegrals, ndimmax
  use scale_laws, only: forget_laws
  implicit none
  private
  public :: loop_value, last_loop, last_sector, evaluate, reuse_loop, find_sectors
  public :: sectors, sector_chance, soft_configuration, kept_share, born_type

  integer, parameter :: born_type = 2 ! among the kinds of contribution

  type :: loop_value
    real(dp) :: total = 0, by_order(amp_split_size) = 0
  end type

  type(loop_value), protected :: last_loop
  integer, protected :: last_sector = 0, sectors = 0
  integer :: sector_table(0:fks_configs, 0:fks_configs), forced_sector = 0
  logical :: reusing_loop = .false.

  interface
    subroutine real_pick(axis, choices, picked, width) bind(c, name='__real_get_mc_integer_')
      import
      integer(c_int) :: axis, choices, picked
      real(dp) :: width
    end subroutine
    subroutine real_loop(momenta, born, virtual) bind(c, name='__real_binothlha_')
      import
      real(dp) :: momenta(*), born, virtual
    end subroutine
    subroutine real_clock(seconds) bind(c, name='__real__gfortran_cpu_time_4')
      import
      real(c_float) :: seconds
    end subroutine
  end interface

contains

  subroutine find_sectors()
    integer :: grouping
    call setup_proc_map(grouping, sector_table, sector_selection)
    sectors = sector_table(0, 0)
  end subroutine

  ! The one with a soft singularity, which gives the sector's S event.
  integer function soft_configuration(sector)
    integer, intent(in) :: sector
    soft_configuration = sector_table(sector, 1)
  end function

  real(dp) function sector_chance(sector)
    integer, intent(in) :: sector
    sector_chance = sector_edges(sector) - sector_edges(sector - 1)
  end function

  ! A point whose total exceeds the bound is accepted less often than it should be, by this factor.
  real(dp) function kept_share(total, bound)
    real(dp), intent(in) :: total, bound
    kept_share = 1
    if (total > bound) kept_share = bound/total
  end function

  ! `total` is the sum of the absolute values that MadGraph compares with its bound.
  subroutine evaluate(point, sector, which_part, total)
    real(dp), intent(in) :: point(ndimmax)
    integer, intent(in) :: sector
    character(4), intent(in) :: which_part
    real(dp), intent(out) :: total
    integer, parameter :: collect = 0, finish = 2
    real(dp), external :: sigintF
    real(dp) :: integrals(nintegrals), volume
    part = which_part
    forced_sector = sector
    volume = volume_at(point)
    call forget_laws()
    call rewind_tie_breaker()
    total = sigintF(point, volume, collect, integrals)
    total = sigintF(point, volume, finish, integrals)
    total = integrals(1)
    forced_sector = 0
    reusing_loop = .false.
  end subroutine

  ! For the next evaluation, so that it keeps the helicity that was drawn for this loop.
  subroutine reuse_loop(loop)
    type(loop_value), intent(in) :: loop
    last_loop = loop
    reusing_loop = .true.
  end subroutine

  subroutine pick(axis, choices, picked, width) bind(c, name='__wrap_get_mc_integer_')
    integer(c_int) :: axis, choices, picked
    real(dp) :: width
    if (axis == 1 .and. forced_sector /= 0) then
      picked = forced_sector
      width = sector_chance(picked)
      return
    end if
    call real_pick(axis, choices, picked, width)
    if (axis /= 1) return
    last_sector = picked
    call start_tape()
  end subroutine

  subroutine loop(momenta, born, virtual) bind(c, name='__wrap_binothlha_')
    real(dp) :: momenta(*), born, virtual
    if (reusing_loop) then
      virtual = last_loop%total
      loop_by_order = last_loop%by_order
    else
      call real_loop(momenta, born, virtual)
      last_loop = loop_value(virtual, loop_by_order)
    end if
  end subroutine

  ! MadGraph times each small step, and those system calls are much of the cost of a point.
  subroutine clock(seconds) bind(c, name='__wrap__gfortran_cpu_time_4')
    real(c_float) :: seconds
    seconds = 0
    if (forced_sector == 0) call real_clock(seconds)
  end subroutine
end module
