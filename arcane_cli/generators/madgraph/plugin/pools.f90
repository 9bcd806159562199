! The pathways that lead to one visible event, and the weight that they share.
module pools
  use madgraph_state, only: dp
  use messages, only: fail
  use scale_laws, only: as_density, as_mass
  use variations, only: forget_terms, sums, variation_count, varied_sums
  implicit none
  private
  public :: pool, verdict, open_pool, settle, regular, virtual, taken, require_own

  integer, parameter :: regular = 1, virtual = 2, taken = 3

  type :: pool
    ! Whether the event's shower scale is a mass or a density of its law
    integer :: measure
    ! By part: the sums of the pathways' densities, and of those times their signs
    real(dp) :: density(2) = 0, signed(2) = 0
  contains
    procedure :: add
  end type

  ! In units of the size of MadGraph's weight.
  type :: verdict
    real(dp) :: weight, variance
    logical :: scale_was_drawn
    real(dp), allocatable :: varied(:), varied_before(:)
  end type

contains

  type(pool) function open_pool(own_chance)
    real(dp), intent(in) :: own_chance(2)
    if (.not. any(own_chance > 0)) call fail('an event has a shower scale that it cannot have.')
    open_pool%measure = merge(as_mass, as_density, own_chance(as_mass) > 0)
    call forget_terms()
  end function

  subroutine require_own(ours, madgraphs)
    real(dp), intent(in) :: ours, madgraphs
    character(40) :: both
    if (abs(ours - madgraphs) <= 1e-6_dp*abs(madgraphs)) return
    write (both, '(es15.7, a, es15.7)') ours, ', not', madgraphs
    call fail('evaluated again, the contribution of an event is'//trim(both)//'.')
  end subroutine

  ! A pathway is sampled with the density abs(contribution) * share.
  subroutine add(self, kind, contribution, share)
    class(pool), intent(inout) :: self
    integer, intent(in) :: kind
    real(dp), intent(in) :: contribution, share
    self%density(kind) = self%density(kind) + abs(contribution)*share
    self%signed(kind) = self%signed(kind) + contribution*share
  end subroutine

  ! Virtual events get the mean sign of the whole pool. Regular events make up the difference, which
  ! is in proportion to `ratio`; so an unbiased estimate of it gives unbiased weights.
  type(verdict) function settle(joined, own_kind, ratio)
    type(pool), intent(in) :: joined
    integer, intent(in) :: own_kind
    real(dp), intent(in) :: ratio
    real(dp) :: recipe(2, 2), weights(2), densities(2), varied(sums, variation_count)
    recipe = 1/sum(joined%density)
    if (joined%density(regular) > 0) then
      recipe(:, regular) = ratio*recipe(:, regular)
      recipe(regular, regular) = recipe(regular, regular) + (1 - ratio)/joined%density(regular)
    end if
    weights = matmul(joined%signed, recipe)
    settle%weight = weights(own_kind)

    ! The mean square of the change, over the pathways
    densities = joined%density*[1.0_dp, ratio]
    settle%variance = sum(densities*(1 + weights**2) - 2*weights*joined%signed*[1.0_dp, ratio])
    settle%variance = max(0.0_dp, settle%variance/sum(densities))
    settle%scale_was_drawn = joined%measure == as_density

    varied = varied_sums()
    allocate (settle%varied, source=matmul(recipe(:, own_kind), varied(regular:virtual, :)))
    allocate (settle%varied_before, source=varied(taken, :))
  end function
end module
