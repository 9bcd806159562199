! MadGraph's sizes and settings for one subprocess. Its include files
! are in fixed form, so this file is too.
      module madgraph_includes
      implicit none
      integer, private :: i
      include 'nexternal.inc'
      include 'nFKSconfigs.inc'
      include 'genps.inc'
      include 'born_nhel.inc'
      include 'born_coloramps.inc'
      include 'orders.inc'
      include 'fks_info.inc'
      include 'madfks_mcatnlo.inc'
      include 'run.inc'
      end module
