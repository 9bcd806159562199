! Evenly spread offsets in the three variables of the emission: energy, polar angle and azimuth.
! They form a group under addition modulo 1, so every point of a lattice leads to the same lattice.
module lattice
  use madgraph_state, only: dp
  implicit none
  private
  public :: lattice_offsets

  ! The integrand hardly depends on the azimuth.
  real(dp), parameter :: importance(3) = [1.0_dp, 1.0_dp, 0.05_dp]

contains

  ! The first offset is 0.
  function lattice_offsets(points) result(best)
    integer, intent(in) :: points
    real(dp) :: best(3, points), tried(3, points)
    integer :: polar, azimuthal, k
    best = 0
    do polar = 1, points/2
      do azimuthal = 1, points/2
        do k = 1, points
          tried(:, k) = real(modulo((k - 1)*[1, polar, azimuthal], points), dp)/points
        end do
        if (roughness(tried) < roughness(best)) best = tried
      end do
    end do
  end function

  ! The usual figure of merit, P2, up to a constant: the error in integrating a rough function.
  real(dp) function roughness(offsets)
    real(dp), intent(in) :: offsets(:, :)
    real(dp), parameter :: pi = acos(-1.0_dp)
    integer :: k
    roughness = 0
    do k = 1, size(offsets, 2)
      associate (u => offsets(:, k))
        roughness = roughness + product(1 + importance*2*pi**2*(u**2 - u + 1/6.0_dp))
      end associate
    end do
  end function
end module
