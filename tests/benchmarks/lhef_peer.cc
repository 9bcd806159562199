// HepMC3's C++ reader: `lhef_peer IN` sums the weights, and `lhef_peer IN OUT` copies the file.
#include <iostream>

#include "HepMC3/LHEF.h"

int main(int argc, char** argv) {
  LHEF::Reader reader(argv[1]);
  if (argc == 2) {
    double sum = 0;
    while (reader.readEvent()) sum += reader.hepeup.weight();
    std::cout << sum << "\n";
    return 0;
  }
  LHEF::Writer writer(argv[2]);
  writer.headerBlock(reader.headerBlock);
  writer.heprup = reader.heprup;
  writer.init();
  while (reader.readEvent()) {
    writer.hepeup = reader.hepeup;
    writer.hepeup.heprup = &writer.heprup;
    writer.writeEvent();
  }
}
