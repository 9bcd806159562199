#include "record.h"

#include <charconv>
#include <cstdio>

namespace arcane {
namespace {

std::string visible(const std::vector<std::string>& names) {
  std::string text;
  for (const auto& name : names) text += "<visible name=\"" + name + "\"/>";
  return text;
}

}  // namespace

std::string declaration(bool matching, bool fold, const std::vector<std::string>& variations) {
  const bool needs_version_2 = fold || !variations.empty();
  std::string text = std::string("<arcane version=\"") + (needs_version_2 ? "2" : "1") + "\">";
  for (const auto& name : variations) text += "<variation name=\"" + escape_xml(name) + "\"/>";
  if (matching) {
    text += R"(<term name="matching" stage="event">)"
            R"(<pathway name="S"/><pathway name="H" role="remainder"/>)" +
            visible({"log_t", "y", "log_s", "mother", "emitted", "hard_over_soft"}) + "</term>";
  }
  if (fold) {
    text += R"(<term name="fold" stage="event"><pathway name="S"/>)" +
            visible({"log_t", "y", "log_s"}) + "<shift/></term>";
  }
  return text + "</arcane>";
}

std::string one_tag_per_line(const std::string& xml) {
  std::string text;
  for (const char letter : xml) {
    if (letter == '<' && !text.empty()) text += '\n';
    text += letter;
  }
  return text;
}

std::string as_text(const std::vector<double>& numbers) {
  std::string text;
  char word[32];
  for (const double number : numbers) {
    text += ' ';
#ifdef __cpp_lib_to_chars  // the same digits, in a third of the time
    text.append(word,
                std::to_chars(word, std::end(word), number, std::chars_format::general, 12).ptr);
#else
    text.append(word, std::snprintf(word, sizeof word, "%.12g", number));
#endif
  }
  return text;
}

std::string escape_xml(const std::string& text) {
  std::string escaped;
  for (const char letter : text) {
    const bool special = std::string("<>&\"'").find(letter) != std::string::npos;
    escaped += special ? "&#" + std::to_string(letter) + ";" : std::string(1, letter);
  }
  return escaped;
}

}  // namespace arcane
