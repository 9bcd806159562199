! A list of distinct keys of four numbers, with a hash to find them.
module lookup
  use, intrinsic :: iso_fortran_env, only: int64
  use madgraph_state, only: dp
  implicit none
  private
  public :: table

  integer, parameter :: buckets = 1021

  type :: table
    integer :: rows = 0
    real(dp), allocatable :: keys(:, :)
    integer :: first(0:buckets - 1) = 0
    integer, allocatable :: next(:)
  contains
    procedure :: clear, row
  end type

contains

  subroutine clear(self)
    class(table), intent(inout) :: self
    if (.not. allocated(self%next)) allocate (self%keys(4, 64), self%next(64))
    self%rows = 0
    self%first = 0
  end subroutine

  ! Adds the key if it is new.
  integer function row(self, key)
    class(table), intent(inout) :: self
    real(dp), intent(in) :: key(4)
    integer :: bucket
    bucket = int(modulo(transfer(sum(key), 0_int64), int(buckets, int64)))
    row = self%first(bucket)
    do while (row /= 0)
      if (all(abs(self%keys(:, row) - key) <= 0)) return
      row = self%next(row)
    end do
    if (self%rows == size(self%next)) then
      self%keys = reshape(self%keys, [4, 2*self%rows], pad=self%keys)
      self%next = [self%next, self%next]
    end if
    self%rows = self%rows + 1
    row = self%rows
    self%keys(:, row) = key
    self%next(row) = self%first(bucket)
    self%first(bucket) = row
  end function
end module
