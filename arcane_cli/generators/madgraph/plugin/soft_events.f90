! The pathways to an S event: a lattice in the emission variables, in every sector, with or without
! the loop.
!
! The helicity that MadGraph draws for the loop is hidden too. A virtual event keeps its own, and a
! regular one draws one in the same way. All pathways share MadGraph's other hidden choices: the
! order of the s-channels, and the counter with which FxFx picks among diagrams that cluster alike.
module soft_events
  use appearances
  use dice, only: release
  use evaluation
  use grid
  use madgraph_state
  use messages, only: fail
  use mint_module, only: ndim, ndimmax
  use observer, only: accepted_event
  use pools
  use scale_laws
  use variations, only: add_term, sums
  use weight_lines
  implicit none
  private
  public :: join_soft

  ! These contributions have no say in which configuration gives the shower scale.
  integer, parameter :: born_like_types(*) = [2, 3, 7, 14, 15]

  ! The virtual part of a pathway is its Born term times a factor that is the same for all of them.
  type :: virtual_pathway
    real(dp) :: point(ndimmax), born, share
    integer :: sector
  end type

contains

  ! False if the event stays as it is.
  logical function join_soft(event, offsets, all_sectors, ratio, result)
    type(accepted_event), intent(in) :: event
    real(dp), intent(in) :: offsets(:, :), ratio
    logical, intent(in) :: all_sectors
    type(verdict), intent(out) :: result
    type(pool) :: joined
    type(virtual_pathway) :: loops(size(offsets, 2)*sectors)
    real(dp) :: point(ndimmax), total
    integer :: turn, sector, k, loop_count, own_kind
    logical :: own, judged

    own_kind = merge(virtual, regular, event%part == 'virt')
    join_soft = .false.
    loop_count = 0
    do turn = 0, merge(sectors - 1, 0, all_sectors)
      sector = modulo(event%sector - 1 + turn, sectors) + 1
      if (sector_chance(sector) <= 0) cycle
      judged = .false.
      do k = 1, size(offsets, 2)
        own = turn == 0 .and. k == 1
        point = event%point
        if (k > 1) point = moved(event%point, offsets(:, k))
        call evaluate(point, sector, 'novi', total)
        call release()
        if (own) then
          if (own_kind == regular) call require_own(flavour_sum(), event%contribution)
          if (.not. born_point_is_plain) return
          joined = open_pool(merge(chance(born_law, event%scale), soft_chance(event%scale), &
                                   own_kind == virtual))
        end if
        if (.not. born_point_is_plain .or. soft_head() == 0) cycle
        if (.not. judged) then
          ! What is written depends on the sector, but not on the point of the lattice.
          if (.not. writes_the_event()) then
            if (own) call fail('written again, an S event differs from MadGraph''s.')
            exit
          end if
          judged = .true.
        end if
        call add_regular()
        if (ratio > 0) call note_virtual()
      end do
    end do
    if (loop_count > 0) call add_virtual(loops(:loop_count))
    if (.not. joined%density(own_kind) > 0) call fail('an S event is not among its own pathways.')
    result = settle(joined, own_kind, ratio)
    join_soft = .true.

  contains

    real(dp) function flavour_sum()
      flavour_sum = 0
      if (soft_head() /= 0) flavour_sum = unwgt(event%flavour, soft_head())
    end function

    logical function writes_the_event()
      type(appearance) :: written
      associate (chosen => soft_configuration(sector))
        written = rendered(point, chosen, real_flavour(event%flavour, chosen), hard=.false.)
      end associate
      writes_the_event = look_alike(written, event%written) .and. &
                         all(abs(written%flow_chances - event%written%flow_chances) < 1e-8_dp)
    end function

    logical function matches(line)
      integer, intent(in) :: line
      matches = same_matching(need_match(:nexternal - 1, line), event%matching(:nexternal - 1))
    end function

    subroutine add_regular()
      real(dp) :: chances(2), shares(sums)
      if (.not. matches(soft_head()) .or. abs(flavour_sum()) <= 0) return
      chances = soft_chance(event%scale)
      shares = 0
      shares(regular) = sector_chance(sector)*kept_share(total, bound_at(point))* &
                        chances(joined%measure)
      if (own .and. own_kind == regular) shares(taken) = 1/abs(event%contribution)
      call joined%add(regular, flavour_sum(), shares(regular))
      if (shares(regular) > 0) call add_soft_terms(event%flavour, shares)
    end subroutine

    subroutine note_virtual()
      real(dp) :: chances(2)
      integer :: line
      line = findloc(itype(:icontr), born_type, dim=1)
      if (line == 0) return
      chances = chance(born_law, event%scale)
      if (.not. (matches(line) .and. chances(joined%measure) > 0)) return
      loop_count = loop_count + 1
      loops(loop_count) = virtual_pathway(point, wgt(1, line), &
                                          sector_chance(sector)*chances(joined%measure), sector)
    end subroutine

    ! One evaluation serves all. For a virtual event, the first pathway is the one that was taken.
    subroutine add_virtual(pathways)
      type(virtual_pathway), intent(in) :: pathways(:)
      real(dp) :: factors(size(pathways)), shares(sums), share
      integer :: i
      if (own_kind == virtual) call reuse_loop(event%loop)
      associate (last => pathways(size(pathways)))
        call evaluate(last%point, last%sector, 'virt', total)
        factors = pathways%born/last%born
      end associate
      shares = 0
      if (own_kind == virtual) then
        call require_own(factors(1)*flavour_sum(), event%contribution)
        shares(taken) = factors(1)/abs(event%contribution)
      end if
      if (abs(flavour_sum()) <= 0) return
      do i = 1, size(pathways)
        share = pathways(i)%share*kept_share(factors(i)*total, virtual_bound)
        shares(virtual) = shares(virtual) + factors(i)*share
      end do
      call joined%add(virtual, flavour_sum(), shares(virtual))
      call add_soft_terms(event%flavour, shares)
    end subroutine
  end function

  function moved(point, offset)
    real(dp), intent(in) :: point(ndimmax), offset(3)
    real(dp) :: moved(ndimmax)
    integer :: axis
    moved = point
    do axis = ndim - 2, ndim
      moved(axis) = from_flat(modulo(to_flat(point(axis), axis) + offset(axis - ndim + 3), &
                                     1.0_dp), axis)
    end do
  end function

  ! The contribution under which MadGraph sums all of the S event; 0 if there is none.
  integer function soft_head()
    soft_head = 0
    if (icontr > 0) &
      soft_head = findloc(.not. H_event(:icontr) .and. icontr_sum(0, :icontr) > 0, .true., dim=1)
  end function

  ! MadGraph takes the scale from one configuration, which it draws by the size of its terms.
  function soft_chance(at) result(chances)
    real(dp), intent(in) :: at
    real(dp) :: chances(2), sizes(fks_configs, 2)
    integer :: line, kind, chosen
    sizes = 0
    do line = 1, icontr
      if (H_event(line)) cycle
      kind = merge(2, 1, any(itype(line) == born_like_types))
      sizes(nFKS(line), kind) = sizes(nFKS(line), kind) + wgts(1, line)
    end do
    sizes = abs(sizes)
    kind = merge(1, 2, any(sizes(:, 1) > 0))
    chances = 0
    do chosen = 1, fks_configs
      if (sizes(chosen, kind) > 0) &
        chances = chances + chance(soft_laws(chosen), at)*sizes(chosen, kind)/sum(sizes(:, kind))
    end do
  end function

  subroutine add_soft_terms(flavour, shares)
    integer, intent(in) :: flavour
    real(dp), intent(in) :: shares(sums)
    integer :: line, i
    do line = 1, icontr
      if (H_event(line)) cycle
      do i = 1, flavour_count(nFKS(line))
        if (born_flavour(i, nFKS(line)) == flavour) call add_term(line, i, shares)
      end do
    end do
  end subroutine
end module
