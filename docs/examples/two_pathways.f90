! two_pathways.py in Fortran, with no library: gfortran two_pathways.f90 && ./a.out > events.lhe
program two_pathways
  use iso_fortran_env, only: real64, out => output_unit
  implicit none
  real(real64), parameter :: sigma = 10, asymmetry = -0.6_real64, energy = 35, zero = 0
  integer :: i, seeds

  call random_seed(size=seeds)
  call random_seed(put=[(i, i = 1, seeds)])
  call write_header()
  do i = 1, 20000
    call write_event()
  end do
  write (out, '(a)') '</LesHouchesEvents>'

contains

  subroutine write_header()
    write (out, '(a)') '<LesHouchesEvents version="3.0">', '<header>'
    write (out, '(a)') '<arcane version="1" norm="average">', '<term name="angle">', &
      '<pathway name="even"/>', '<pathway name="odd"/>', '<visible name="cos_theta"/>', &
      '</term>', '</arcane>'
    write (out, '(a)') '</header>', '<init>'
    write (out, '(a, 2f8.3, a)') '11 -11', energy, energy, ' 0 0 0 0 -4 1'
    write (out, '(es14.6, a)') sigma, ' 0 1 1'
    write (out, '(a)') '</init>'
  end subroutine

  subroutine write_particle(id, status, momentum)
    integer, intent(in) :: id, status
    real(real64), intent(in) :: momentum(3)
    write (out, '(6i4, 4es19.10e3, a)') id, status, merge([1, 2], [0, 0], status > 0), 0, 0, &
      momentum, energy, ' 0 0 9'
  end subroutine

  subroutine write_event()
    real(real64) :: r(3), u, c, p(2), f(2), weight, pt, phi, muon(3)
    integer :: taken

    ! A fair coin, then cos(theta) with the density 1/2 (even) or |cos(theta)| (odd).
    call random_number(r)
    taken = merge(2, 1, r(1) < 0.5)
    u = 2*r(2) - 1
    c = merge(sign(sqrt(abs(u)), u), u, taken == 2)
    p = [0.5_real64, abs(c)]/2
    f = [sigma*3/8*(1 + c**2), sigma*asymmetry*c]
    weight = f(taken)/p(taken)
    pt = energy*sqrt(1 - c**2)
    phi = 4*acos(zero)*r(3)
    muon = [pt*cos(phi), pt*sin(phi), energy*c]

    write (out, '(a, /, a, 2es21.12e3, a)') '<event>', '4 1', weight, 2*energy, ' -1 -1'
    call write_particle(11, -1, [zero, zero, energy])
    call write_particle(-11, -1, [zero, zero, -energy])
    call write_particle(13, 1, muon)
    call write_particle(-13, 1, -muon)
    write (out, '(a, i0, a, *(es21.12e3))') '#arcane angle ', taken, ' 1', weight, p(taken), p, f, c
    write (out, '(a)') '</event>'
  end subroutine

end program
