# Links the plug-in into the event generator of one subprocess, whose folder this runs in.
include makefile

ARCANE_SOURCE = ../arcane

# In the order of their use. They are one unit, which is quicker to compile.
ARCANE_MODULES = state messages dice grid lattice scale_laws appearances evaluation warm_up \
	observer virtual_share lookup variations pools soft_events hard_events recorder
ARCANE_HOOKS = ntuple_ get_mc_integer_ binothlha_ add_write_info_ include_shape_in_shower_scale_ \
	__mint_module_MOD_gen _gfortran_cpu_time_4
# MadGraph's common blocks have gaps, and we must declare them alike.
ARCANE_WARNINGS = -Wall -Wextra -Werror -Wno-align-commons

arcane.o: $(ARCANE_MODULES:%=$(ARCANE_SOURCE)/%.f90) $(ARCANE_SOURCE)/includes.f
	$(FC) $(ARCANE_WARNINGS) $(ARCANE_FFLAGS) -fPIC -ffixed-line-length-132 -I. \
		-c $(ARCANE_SOURCE)/includes.f -o arcane_includes.o
	printf "include '%s.f90'\n" $(ARCANE_MODULES) >arcane.f90
	$(FC) $(ARCANE_WARNINGS) $(ARCANE_FFLAGS) -O1 -fPIC -I. -I$(LIBDIR) -I$(ARCANE_SOURCE) \
		-c arcane.f90

# FxFx's clustering breaks ties with a private counter, which dice.f90 must be able to set.
arcane_cluster.o: cluster.o
	objcopy --redefine-sym $$(nm $< | grep -o 'iconf_counter.*')=arcane_tie_breaker \
		--globalize-symbol arcane_tie_breaker $< $@

arcane_generator: arcane.o orderstags_glob.o $(patsubst cluster.o,arcane_cluster.o,$(MINTMC)) \
		$(PYTHIA8TARGETS)
	$(FC) -o $@ arcane_includes.o $^ $(ARCANE_HOOKS:%=-Wl,--wrap=%) $(NLOLIBS) $(APPLLIBS) \
		$(LINKLIBS) $(FJLIBS) $(FO_EXTRAPATHS) $(FO_EXTRALIBS) $(LDFLAGS) $(PYTHIA8LINKLIBS)

.PHONY: arcane
arcane: arcane_generator
	mv arcane_generator madevent_mintMC
	strip madevent_mintMC
