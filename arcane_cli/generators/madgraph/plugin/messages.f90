! Lines in the job's log that arcane reads, and the settings that it passes in.
module messages
  implicit none
contains

  subroutine fail(cause)
    character(*), intent(in) :: cause
    write (*, '(2a)') 'Arcane fails: ', cause
    stop 1
  end subroutine

  integer function setting(name)
    character(*), intent(in) :: name
    character(16) :: text
    integer :: status
    call get_environment_variable(name, text, status=status)
    if (status == 0) read (text, *, iostat=status) setting
    if (status /= 0) call fail(name//' is not set; this program is for arcane madgraph to run.')
  end function
end module
