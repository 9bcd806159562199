! The integration grid and its upper bounds, from the file that MadGraph's generation reads too.
module grid
  use FKSParams, only: use_poly_virtual
  use madgraph_state, only: dp
  use mint_module, only: ndim, ndimmax, n_ord_virt
  implicit none
  private
  public :: read_grid, to_flat, from_flat, volume_at, bound_at, mean_bound, virtual_bound

  integer, parameter :: cells = 32, virtual_cells = 8
  real(dp) :: edges(0:cells, ndimmax), bounds(cells, ndimmax)
  real(dp), protected :: virtual_bound

contains

  subroutine read_grid()
    character(3) :: label
    integer :: unit, row
    open (newunit=unit, file='mint_grids', status='old', action='read')
    do row = 0, cells
      read (unit, *) label, edges(row, :ndim)
    end do
    do row = 1, cells
      read (unit, *) label, bounds(row, :ndim)
    end do
    if (.not. use_poly_virtual) then
      do row = 1, virtual_cells*(n_ord_virt + 1)
        read (unit, *) label
      end do
    end if
    read (unit, *) label, virtual_bound
    close (unit)
  end subroutine

  integer function cell_of(x, axis)
    real(dp), intent(in) :: x
    integer, intent(in) :: axis
    cell_of = count(edges(1:cells - 1, axis) <= x) + 1
  end function

  real(dp) function width(cell, axis)
    integer, intent(in) :: cell, axis
    width = edges(cell, axis) - edges(cell - 1, axis)
  end function

  ! In the flat variable, all cells are equally wide.
  real(dp) function to_flat(x, axis)
    real(dp), intent(in) :: x
    integer, intent(in) :: axis
    integer :: cell
    cell = cell_of(x, axis)
    to_flat = (cell - 1 + (x - edges(cell - 1, axis))/width(cell, axis))/cells
  end function

  real(dp) function from_flat(flat, axis)
    real(dp), intent(in) :: flat
    integer, intent(in) :: axis
    integer :: cell
    cell = min(cells, int(cells*flat) + 1)
    from_flat = edges(cell - 1, axis) + (cells*flat - cell + 1)*width(cell, axis)
  end function

  ! The Jacobian from the flat variables.
  real(dp) function volume_at(x)
    real(dp), intent(in) :: x(:)
    integer :: axis
    volume_at = product([(cells*width(cell_of(x(axis), axis), axis), axis=1, ndim)])
  end function

  real(dp) function bound_at(x)
    real(dp), intent(in) :: x(:)
    integer :: axis
    bound_at = product([(bounds(cell_of(x(axis), axis), axis), axis=1, ndim)])
  end function

  real(dp) function mean_bound()
    mean_bound = product(sum(bounds(:, :ndim), dim=1)/cells)
  end function
end module
