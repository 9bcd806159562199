! Scale and PDF variations of sums of contributions, in the order of MadGraph's named weights.
module variations
  use extra_weights, only: lhaPDFid, lhaPDFsetname, lpdfvar, lscalevar, nmemPDF, scalevarF, &
                           scalevarR
  use madgraph_state
  use weight_lines, only: bjx, cpower, orderstag, parton_pdg, QCDpower, scales2, wgt
  use lookup, only: table
  implicit none
  private
  public :: prepare_variations, variation_count, sums, forget_terms, add_term, varied_sums

  ! Each term enters three sums: of the regular pathways, the virtual ones, and the one taken.
  integer, parameter :: sums = 3

  type :: term
    real(dp) :: shares(sums), central, per_renormalisation, per_factorisation, yukawa_power
    integer :: partons(2), coupling, power, tag
  end type

  type(term), allocatable :: terms(:)
  integer :: term_count = 0
  ! Many terms share a PDF value or a coupling, which cost more than all else.
  type(table) :: partons, couplings
  integer, protected :: variation_count = 0

contains

  subroutine prepare_variations()
    integer :: set
    allocate (terms(256))
    if (do_rwgt_scale) then
      call get_orderstags_glob_infos()
      variation_count = scale_count()*(order_tag_count + 1)
    end if
    if (.not. do_rwgt_pdf) return
    do set = 2, lhaPDFid(0)
      call initpdfsetbynamem(set, lhaPDFsetname(set))
      nmemPDF(set) = 0
      if (lpdfvar(set)) call numberPDFm(set, nmemPDF(set))
      if (nmemPDF(set) == 1) nmemPDF(set) = 0
    end do
    call InitPDFm(1, 0)
    variation_count = variation_count + sum(nmemPDF(:lhaPDFid(0)) + 1)
  end subroutine

  integer function scale_count()
    scale_count = merge(nint(scalevarR(0))*nint(scalevarF(0)), 1, lscalevar(1))
  end function

  subroutine forget_terms()
    term_count = 0
    call partons%clear()
    call couplings%clear()
  end subroutine

  ! One flavour of one of MadGraph's contributions at the point last evaluated.
  subroutine add_term(line, flavour, shares)
    integer, intent(in) :: line, flavour
    real(dp), intent(in) :: shares(sums)
    real(dp), parameter :: picobarn = 389379660
    integer :: beam
    if (variation_count == 0) return
    if (term_count == size(terms)) terms = [terms, terms]
    term_count = term_count + 1
    associate (new => terms(term_count), squared => scales2(:, line))
      new%shares = shares*picobarn
      new%central = wgt(1, line) + sum(wgt(2:3, line)*log(squared(2:3)/squared(1)))
      new%per_renormalisation = wgt(2, line)
      new%per_factorisation = wgt(3, line)
      new%yukawa_power = cpower(line)
      new%power = QCDpower(line)
      new%tag = 0
      if (do_rwgt_scale) new%tag = findloc(order_tags(:order_tag_count), orderstag(line), dim=1)
      new%coupling = couplings%row([sqrt(squared(2)), 0.0_dp, 0.0_dp, 0.0_dp])
      do beam = 1, 2
        new%partons(beam) = partons%row([sqrt(squared(3)), bjx(beam, line), real(beam, dp), &
                                         real(parton_pdg(beam, flavour, line), dp)])
      end do
    end associate
  end subroutine

  function varied_sums() result(values)
    real(dp) :: values(sums, variation_count), by_tag(sums, 0:order_tag_count)
    real(dp) :: densities(partons%rows), strengths(couplings%rows, nint(scalevarR(0)))
    integer :: done, block, r, f, set, member
    done = 0
    if (do_rwgt_scale) then
      block = scale_count()
      do f = 1, merge(nint(scalevarF(0)), 1, lscalevar(1))
        densities = parton_densities(scalevarF(f))
        do r = 1, merge(nint(scalevarR(0)), 1, lscalevar(1))
          if (f == 1) strengths(:, r) = coupling_strengths(scalevarR(r))
          done = done + 1
          by_tag = weighed(densities, strengths(:, r), scalevarR(r), scalevarF(f))
          values(:, done:done + block*order_tag_count:block) = by_tag
        end do
      end do
      done = block*(order_tag_count + 1)
    end if
    if (.not. do_rwgt_pdf) return
    do set = 1, lhaPDFid(0)
      do member = 0, nmemPDF(set)
        call InitPDFm(set, member)
        by_tag = weighed(parton_densities(1.0_dp), coupling_strengths(1.0_dp), 1.0_dp, 1.0_dp)
        done = done + 1
        values(:, done) = by_tag(:, 0)
      end do
    end do
    call InitPDFm(1, 0)
  end function

  function parton_densities(factor) result(densities)
    real(dp), intent(in) :: factor
    real(dp) :: densities(partons%rows)
    real(dp), external :: pdg2pdf
    integer :: i, beam, code
    do i = 1, partons%rows
      associate (key => partons%keys(:, i))
        beam = nint(key(3))
        code = merge(0, nint(key(4)), nint(key(4)) == 21)*sign(1, lpp(beam))
        densities(i) = pdg2pdf(lpp(beam), code, -beam, key(2), factor*key(1))
      end associate
    end do
  end function

  function coupling_strengths(factor) result(strengths)
    real(dp), intent(in) :: factor
    real(dp) :: strengths(couplings%rows)
    real(dp), external :: alphas
    integer :: i
    strengths = [(sqrt(4*acos(-1.0_dp)*alphas(factor*couplings%keys(1, i))), i=1, couplings%rows)]
  end function

  ! Column 0 has all terms, and the others those of one order in the couplings.
  function weighed(densities, strengths, renormalisation, factorisation) result(by_tag)
    real(dp), intent(in) :: densities(:), strengths(:), renormalisation, factorisation
    real(dp) :: by_tag(sums, 0:order_tag_count), logs(2), value, central_scale
    real(dp), external :: rwgt_muR_dep_fac
    integer :: i
    logs = 2*log([renormalisation, factorisation])
    by_tag = 0
    do i = 1, term_count
      associate (t => terms(i))
        value = t%central + t%per_renormalisation*logs(1) + t%per_factorisation*logs(2)
        value = value*product(densities(t%partons))*strengths(t%coupling)**t%power
        if (abs(t%yukawa_power) > 0) then
          central_scale = couplings%keys(1, t%coupling)
          value = value*rwgt_muR_dep_fac(renormalisation*central_scale, central_scale, &
                                         t%yukawa_power)
        end if
        by_tag(:, t%tag) = by_tag(:, t%tag) + value*t%shares
      end associate
    end do
    by_tag(:, 0) = sum(by_tag, dim=2)
  end function
end module
