// Options of the form "--name N" or "--name=N", for the examples that have several.
#pragma once

#include <algorithm>
#include <charconv>
#include <cstddef>
#include <cstdint>
#include <cstdlib>
#include <initializer_list>
#include <iostream>
#include <string>
#include <string_view>
#include <vector>

namespace command_line {

struct option {
  std::string_view name;
  std::size_t* value;
  std::size_t least = 1;
  std::size_t most = SIZE_MAX;
};

[[noreturn]] inline void refuse(std::string_view program, const std::string& complaint) {
  std::cerr << program << ": " << complaint << "; see " << program << " --help\n";
  std::exit(2);
}

inline void set(std::string_view program, const option& target, std::string_view text) {
  std::size_t& value = *target.value;
  const auto [end, error] = std::from_chars(text.begin(), text.end(), value);
  if (error == std::errc{} && end == text.end() && value >= target.least && value <= target.most) {
    return;
  }
  refuse(program, std::string(target.name) + " takes a whole number from " +
                      std::to_string(target.least) +
                      (target.most == SIZE_MAX ? " up" : " to " + std::to_string(target.most)) +
                      ", not '" + std::string(text) + "'");
}

// Sets the options, and gives the other arguments. It exits after --help or a mistake.
inline std::vector<std::string> parse(std::string_view program, std::string_view usage, char** argv,
                                      std::initializer_list<option> options) {
  std::vector<std::string> operands;
  for (bool takes_options = true; *++argv != nullptr;) {
    const std::string_view word = *argv;
    const std::string_view name = word.substr(0, word.find('='));
    const option* known = std::ranges::find(options, name, &option::name);
    if (!takes_options || !word.starts_with('-') || word == "-") {
      operands.emplace_back(word);
    } else if (word == "--") {
      takes_options = false;
    } else if (word == "--help" || word == "-h") {
      std::cout << usage;
      std::exit(0);
    } else if (known == options.end()) {
      refuse(program, "there is no option " + std::string(name));
    } else if (name != word) {
      set(program, *known, word.substr(name.size() + 1));
    } else {
      set(program, *known, argv[1] != nullptr ? *++argv : "");
    }
  }
  return operands;
}

}  // namespace command_line
