! The probability with which MadGraph gives an event a certain shower scale, SCALUP.
module scale_laws
  use, intrinsic :: iso_c_binding, only: c_int
  use madgraph_state
  use messages, only: fail
  implicit none
  private
  public :: scale_law, chance, as_mass, as_density, soft_laws, hard_laws, born_law, forget_laws
  public :: born_point_is_plain, mapping_is_plain

  ! SCALUP is origin + direction * (a draw between low and high), held between floor and ceiling.
  ! So it has a mass at either limit, and a density between them.
  type :: scale_law
    real(dp) :: floor, ceiling, origin = 0, direction = 1, low = 0, high = 1
  end type
  integer, parameter :: as_mass = 1, as_density = 2

  ! Of the point last evaluated. The Born law is that of the virtual part.
  type(scale_law), protected :: soft_laws(fks_configs), hard_laws(fks_configs), born_law
  ! Where either is false, the written event may depend on the pathway in ways that we do not follow.
  logical, protected :: born_point_is_plain = .false., mapping_is_plain = .false.
  logical :: watching = .false., awaiting_born = .false.

  interface
    subroutine real_choose(momenta, chosen, fold) &
      bind(c, name='__real_include_shape_in_shower_scale_')
      import
      real(dp) :: momenta(*)
      integer(c_int) :: chosen, fold
    end subroutine
  end interface

contains

  subroutine forget_laws()
    watching = .true.
    awaiting_born = .true.
    born_point_is_plain = .false.
    mapping_is_plain = .true.
  end subroutine

  function chance(law, at)
    type(scale_law), intent(in) :: law
    real(dp), intent(in) :: at
    real(dp) :: chance(2), r
    chance = 0
    if (alike(at, law%floor)) chance(as_mass) = below(law, law%floor)
    if (alike(at, law%ceiling)) chance(as_mass) = chance(as_mass) + 1 - below(law, law%ceiling)
    if (law%floor < at .and. at < law%ceiling) then
      r = place(law, at)
      chance(as_density) = 2*r*(1 - r)/(r**2 + (1 - r)**2)**2/(law%high - law%low)
    end if
  end function

  ! Where the draw that gives this scale lies in its range, from 0 to 1.
  real(dp) function place(law, at)
    type(scale_law), intent(in) :: law
    real(dp), intent(in) :: at
    place = (law%direction*(at - law%origin) - law%low)/(law%high - law%low)
    place = min(1.0_dp, max(0.0_dp, place))
  end function

  real(dp) function below(law, at)
    type(scale_law), intent(in) :: law
    real(dp), intent(in) :: at
    real(dp) :: r
    r = place(law, at)
    below = r**2/(r**2 + (1 - r)**2)
    if (law%direction < 0) below = 1 - below
  end function

  logical function alike(a, b)
    real(dp), intent(in) :: a, b
    alike = abs(a - b) <= 1e-9_dp*abs(b)
  end function

  type(scale_law) function drawn_law(floor, ceiling, origin, direction) result(law)
    real(dp), intent(in) :: floor, ceiling, origin, direction
    law%ceiling = max(scaleMCcut, ceiling)
    law%floor = min(law%ceiling, max(scaleMCcut, floor))
    law%origin = origin
    law%direction = direction
    law%low = damping_low
    law%high = damping_high
  end function

  ! MadGraph calls this for the Born point, and then for each configuration of the sector.
  subroutine choose(momenta, chosen, fold) bind(c, name='__wrap_include_shape_in_shower_scale_')
    real(dp) :: momenta(*)
    integer(c_int) :: chosen, fold
    integer, parameter :: too_hard_for_the_shower = 19, shower_term_known = 7
    logical :: has_emission, drawn
    call real_choose(momenta, chosen, fold)
    if (.not. watching) return

    has_emission = momenta(1) > 0
    drawn = subtraction_steps /= too_hard_for_the_shower .and. .not. damping_is_sharp
    drawn = drawn .and. (has_emission .or. subtraction_steps == shower_term_known)
    drawn = drawn .and. damping_scale < damping_high
    associate (soft => chosen_scales(2*chosen - 1), hard => chosen_scales(2*chosen))
      soft_laws(chosen) = scale_law(soft, soft)
      hard_laws(chosen) = scale_law(hard, hard)
      if (drawn) then
        soft_laws(chosen) = drawn_law(0.0_dp, min(damping_high, soft_scale_caps(2*chosen - 1)), &
                                      0.0_dp, 1.0_dp)
        hard_laws(chosen) = drawn_law(hard_scale_floors(2*chosen), damping_high, &
                                      hard_scale_origins(2*chosen), -1.0_dp)
        if (.not. (any(chance(soft_laws(chosen), soft) > 0) .and. &
                   any(chance(hard_laws(chosen), hard) > 0))) &
          call fail('MadGraph chose a shower scale by a rule that the plug-in does not know.')
      end if
    end associate

    if (awaiting_born) then
      born_law = soft_laws(chosen)
      born_point_is_plain = has_emission .and. counter_momenta(0, 1, 0) > 0
      awaiting_born = .false.
    end if
    mapping_is_plain = mapping_is_plain .and. .not. resonance_is_mapped
    born_point_is_plain = born_point_is_plain .and. mapping_is_plain
  end subroutine
end module
