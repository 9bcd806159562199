# Runs plugin.mk in every subprocess, several at a time.
FOLDERS = $(shell cat subproc.mg)

.PHONY: all $(FOLDERS)
all: $(FOLDERS)
$(FOLDERS):
	$(MAKE) -j1 -C $@ -f ../arcane/plugin.mk arcane
