// The declaration and the records, as docs/record-format.md defines them.
#pragma once

#include <string>
#include <vector>

namespace arcane {

struct Record {
  std::string term;
  std::vector<double> numbers;
};

// On one line.
std::string declaration(bool matching, bool fold, const std::vector<std::string>& variations);

// For LHE, since some programs copy only 400 characters of a header's line.
std::string one_tag_per_line(const std::string& xml);

// Each number follows a space.
std::string as_text(const std::vector<double>& numbers);

std::string escape_xml(const std::string& text);

}  // namespace arcane
